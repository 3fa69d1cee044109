//! Which classes, instances, attributes and services a device has, and the attributes that say so.

use super::word;
use crate::profile::Object;
use crate::target::device::Device;
use crate::target::manager::Manager;
use crate::wire::{Class, Parameters, Service};

const ALL: Service = Service::GET_ATTRIBUTES_ALL;
const GET: Service = Service::GET_ATTRIBUTE_SINGLE;
const SET: Service = Service::SET_ATTRIBUTE_SINGLE;

/// The target's own objects, or the `declared` ones with what a device cannot be reached without.
pub fn directory(manager: &Manager, declared: &[Object]) -> Vec<Object> {
    let own = own_objects(manager);
    if declared.is_empty() {
        return own;
    }
    let mut objects = declared.to_vec();
    for usual in own {
        let class = Class(usual.class);
        match objects.iter_mut().find(|object| object.class == usual.class) {
            Some(object) if class == Class::ASSEMBLY || object.instances.is_empty() => {
                add(&mut object.instances, usual.instances)
            }
            None if matches!(class, Class::IDENTITY | Class::CONNECTION_MANAGER) => objects.push(usual),
            _ => {}
        }
    }
    let mut needed = vec![Service::FORWARD_OPEN.0, Service::FORWARD_CLOSE.0];
    needed.extend(needs_large_open(manager).then_some(Service::LARGE_FORWARD_OPEN.0));
    for object in objects.iter_mut().filter(|object| object.class == Class::CONNECTION_MANAGER.0) {
        add(&mut object.services, needed.clone());
    }
    objects
}

/// Whether a declared connection is too large for Forward_Open.
pub fn needs_large_open(manager: &Manager) -> bool {
    let mut sides = manager.entries.iter().flat_map(|entry| [&entry.declared.o2t, &entry.declared.t2o]);
    sides.any(|side| side.connection_size(1) > Parameters::MAX_STANDARD_SIZE)
}

fn add<T: Ord>(list: &mut Vec<T>, more: Vec<T>) {
    list.extend(more);
    list.sort();
    list.dedup();
}

fn own_objects(manager: &Manager) -> Vec<Object> {
    let object = |class: Class, attributes: &[u32], settable: &[u32], services: &[Service]| Object {
        class: class.0,
        name: class.to_string(),
        instances: vec![1],
        class_attributes: vec![1, 2, 3, 6, 7],
        class_services: vec![GET.0],
        attributes: attributes.to_vec(),
        settable: settable.to_vec(),
        services: services.iter().map(|service| service.0).collect(),
    };
    let connecting = [
        ALL,
        GET,
        SET,
        Service::FORWARD_CLOSE,
        Service::UNCONNECTED_SEND,
        Service::FORWARD_OPEN,
        Service::LARGE_FORWARD_OPEN,
    ];
    let mut assembly =
        Object { instances: Vec::new(), ..object(Class::ASSEMBLY, &[3, 4], &[3], &[GET, SET]) };
    let points = manager.assemblies.iter().map(|assembly| assembly.point);
    let points = points.filter(|point| point.class == Class::ASSEMBLY.0 && point.instance != 0);
    add(&mut assembly.instances, points.map(|point| point.instance).collect());
    vec![
        object(Class::IDENTITY, &[1, 2, 3, 4, 5, 6, 7, 8], &[], &[ALL, GET, SET, Service::RESET]),
        object(Class::MESSAGE_ROUTER, &[1, 2, 3], &[], &[ALL, GET, SET, Service::MULTIPLE_SERVICE_PACKET]),
        assembly,
        object(Class::CONNECTION_MANAGER, &[1, 2, 3, 4, 5, 6, 7, 8], &[], &connecting),
        object(Class::QOS, &[4, 5, 6, 7, 8], &[4, 5, 6, 7, 8], &[GET, SET]),
        object(Class::TCP_IP, &[1, 2, 3, 4, 5, 6, 8, 9, 13], &[3, 8, 13], &[ALL, GET, SET]),
        object(Class::ETHERNET_LINK, &[1, 2, 3, 7, 8, 10, 11], &[], &[ALL, GET, SET]),
    ]
}

pub fn class_attribute(object: &Object, attribute: u32) -> Option<Vec<u8>> {
    let highest = |list: &[u32]| list.iter().copied().max().unwrap_or(0);
    let value = match (attribute, Class(object.class)) {
        (1, Class::ASSEMBLY) => 2,
        (1, Class::TCP_IP | Class::ETHERNET_LINK) => 4,
        (1, _) => 1,
        (2, _) => highest(&object.instances),
        (3, _) => object.instances.len() as u32,
        (6, _) => highest(&object.class_attributes),
        (7, _) => highest(&object.attributes),
        _ => return None,
    };
    Some(word(value as u16))
}

pub fn router_attribute(device: &Device, attribute: u32) -> Option<Vec<u8>> {
    let limits = device.manager.limits;
    let words = match attribute {
        1 => {
            let classes = device.objects.iter().map(|object| object.class as usize);
            std::iter::once(classes.len()).chain(classes).collect()
        }
        2 => vec![limits.total.min(limits.io + limits.messaging)],
        3 => vec![device.manager.connections.len()],
        _ => return None,
    };
    Some(words.into_iter().flat_map(|value| word(value as u16)).collect())
}

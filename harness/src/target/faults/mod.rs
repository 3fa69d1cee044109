//! Seeded faults and switches.

macro_rules! named {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub struct $name(&'static str, &'static str);

        impl $name {
            /// Every one.
            pub fn all() -> impl Iterator<Item = Self> {
                std::iter::empty()
            }

            /// The one called `name`.
            pub fn from_name(name: &str) -> Option<Self> {
                Self::all().find(|known| known.name() == name)
            }

            /// Its name.
            pub fn name(self) -> &'static str {
                self.0
            }

            /// What it does.
            pub fn summary(self) -> &'static str {
                self.1
            }
        }
    };
}

named!(
    /// One way to break a rule.
    Fault
);
named!(
    /// One lawful alternative.
    Switch
);

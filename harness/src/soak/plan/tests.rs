use super::*;

const POINT: &str = "format = 1\n[[points]]\ntag = \"a\"\ninterval = \"1s\"\n";

#[test]
fn a_mistake_has_its_line_and_a_way_out() {
    for (more, line, words) in [
        ("on_chnage = true", 5, "did you mean `on_change`?"),
        ("count = 256", 5, "256 is outside 1 to 255"),
        ("type = \"DINT\"", 5, "leave out `type`"),
        ("attribute = [1, 1, 1]", 2, "either a `tag` or an `attribute`"),
        ("trigger = \"a\"", 5, "would trigger itself"),
        ("trigger = \"b\"\n[[points]]\ntag = \"b\"\ntrigger = \"a\"", 8, "would trigger itself"),
        ("name = \"state\"\n[[points]]\ntag = \"b\"\ntrigger = \"stat\"", 8, "did you mean `state`?"),
        ("[[points]]\ntag = \"a\"\ninterval = \"2s\"", 5, "taken by the point on line 2"),
        ("[[points]]\ntag = \"b\"\nid = 1\ninterval = \"2s\"", 5, "another `id`"),
        ("[[points]]\ntag = \"b\"", 5, "an `interval` or a `trigger`"),
        ("[[points]]\ntag = \"b[x]\"", 6, "numbers in brackets"),
        ("[[points]]\nattribute = [1, 1]", 6, "three numbers"),
        ("[[points]]\ntag = \"b\"\ninterval = 5", 7, "such as \"10ms\""),
        ("[mqtt]\ntopic = \"lab/#\"", 6, "without `+`, `#`"),
        ("[mqtt]\npassword = \"x\"", 6, "unknown key `password`"),
    ] {
        let error = Plan::read(&Source::new("plan.toml", &format!("{POINT}{more}"))).err().unwrap();
        assert!(error.line() == Some(line) && error.to_string().contains(words), "{more}\n{error}");
    }
}

#[test]
fn a_plan_needs_its_format_and_a_point() {
    for (text, words) in
        [("rpi = \"5ms\"", "format = 1"), ("format = 2", "not 2"), ("format = 1", "nothing to poll")]
    {
        let error = Plan::read(&Source::new("plan.toml", text)).err().unwrap();
        assert!(error.to_string().contains(words), "{error}");
    }
}

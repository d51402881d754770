use std::fs;

use super::*;

/// Loads the first of `files`, and returns it flattened or the error without its folder.
fn load_files(files: &[(&str, &[u8])]) -> Result<Vec<String>, String> {
    let folder = tempfile::tempdir().unwrap();
    for (name, content) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }
    load(&folder.path().join(files[0].0))
        .map(|root| flatten(&root, ""))
        .map_err(|error| error.to_string().replace(&format!("{}/", folder.path().display()), ""))
}

fn load_text(text: &str) -> Result<Vec<String>, String> {
    load_files(&[("a.conf", text.as_bytes())])
}

fn flatten(section: &Section, prefix: &str) -> Vec<String> {
    let own = section.settings().map(|s| format!("{prefix}{}={}", s.key, s.value));
    let inner = section.sections().flat_map(|s| flatten(s, &format!("{prefix}{}.", s.name)));
    own.chain(inner).collect()
}

#[test]
fn sections_nest_on_one_line_or_many() {
    let text = "a = 1 # note\nb { c { d = x  y } }\nb\n{\n# e = 0\n e = C=CH, O=Example\n}\na=2";
    assert_eq!(load_text(text).unwrap(), ["a=2", "b.e=C=CH, O=Example", "b.c.d=x y"]);
}

#[test]
fn quotes_keep_special_characters() {
    let text = "a = \"#} \\\"x\\\" \\\\ \\t\"\nb = \"one \\\ntwo\"\ninclude = 1";
    assert_eq!(load_text(text).unwrap(), ["a=#} \"x\" \\ \t", "b=one two", "include=1"]);
}

#[test]
fn encoding_and_line_ends_make_no_difference() {
    let text = "\u{feff}a {\r\n  b = \"Zü\\\r\nrich\"\r\n}\r\n";
    let little: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let big: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
    for bytes in [text.as_bytes(), &little, &big] {
        assert_eq!(load_files(&[("a.conf", bytes)]).unwrap(), ["a.b=Zürich"]);
    }
}

#[test]
fn a_code_page_is_tolerated_in_comments_but_not_guessed_in_values() {
    assert_eq!(load_files(&[("a.conf", b"# Z\xfcrich\na = 1")]).unwrap(), ["a=1"]);
    let error = load_files(&[("a.conf", b"\na = Z\xfcrich")]).unwrap_err();
    assert_eq!(error, "a.conf:2: this value is not UTF-8: save the file as UTF-8");
}

#[test]
fn faults_name_their_line() {
    for (text, expected) in [
        ("\na {\n b = 1\n", "a.conf:2: section \"a\" is never closed"),
        ("a = 1\n}", "a.conf:2: this } closes no section"),
        ("\n\na = \"x\n\n", "a.conf:3: this string is never closed"),
        ("a b\n", "a.conf:1: expected = or { after the name"),
        ("a.b = 1", "a.conf:1: a name cannot hold a dot"),
        ("= 1", "a.conf:1: expected a key"),
        ("\na : b {}", "a.conf:2: cannot inherit \"b\": there is no such section"),
        ("a : b {}\nb : a {}", "a.conf:1: cannot inherit \"b\": the references form a loop"),
        ("a { b : a {} }", "a.conf:1: \"b\" inherits from a section that holds it"),
        ("a { b : a { b : a {} } }", "a.conf:1: \"b\" inherits from a section that holds it"),
        ("\ninclude gone.conf", "a.conf:2: cannot read gone.conf"),
        ("include *.conf", "a.conf:1: cannot read a.conf: it includes itself"),
        (&"a {".repeat(10_000), "a.conf:1: sections nest more than"),
    ] {
        let error = load_text(text).unwrap_err();
        assert!(error.starts_with(expected), "{error}");
    }
}

#[test]
fn includes_extend_the_section_they_stand_in_in_order_of_name() {
    let loaded = load_files(&[
        ("a.conf", b"s { x = 0\n include d/*.conf\n include none/*.conf\n}"),
        ("d/2.conf", b"x = 2\ninclude ../more"),
        ("d/1.conf", b"x = 1\ny = 1"),
        ("d/1.conf~", b"y = backup"),
        ("more", b"t { z = 3 }"),
    ]);
    assert_eq!(loaded.unwrap(), ["s.x=2", "s.y=1", "s.t.z=3"]);
}

#[test]
fn a_fault_in_an_included_file_names_that_file() {
    let error = load_files(&[("a.conf", b"s { include b.conf }"), ("b.conf", b"\n}")]);
    assert_eq!(error.unwrap_err(), "b.conf:2: this } closes no section");
}

#[test]
fn references_inherit_deeply_and_own_values_win() {
    let text = "c { one : p, q { s { a = own }\n k = }\n two : c.one { }\n three : c.two.s { } }
        p { k = p\n l = p\n s : r { a = p } }\n q { l = q\n m = q }\n r { b = r }";
    let loaded = load_text(text).unwrap();
    for name in ["one", "two"] {
        let prefix = format!("c.{name}.");
        let own: Vec<_> = loaded.iter().filter_map(|line| line.strip_prefix(&prefix)).collect();
        assert_eq!(own, ["k=", "l=p", "m=q", "s.a=own", "s.b=r"]);
    }
    assert!(loaded.contains(&"c.three.b=r".to_owned()));
}

#[test]
fn references_that_multiply_are_cut_off_soon_in_a_small_file() {
    let level = |n: usize| format!("s{n} : s{0}, s{0}, s{0}, s{0}, s{0}, s{0} {{}}\n", n + 1);
    let text = (0..12).map(level).collect::<String>() + "s12 {}";
    assert!(load_text(&text).unwrap_err().contains("expands to more than 107000 items"));
    let level = |n: usize| format!("s{n} {{ a : s{0} {{}} b : s{0} {{}} }}\n", n + 1);
    let text = (0..25).map(level).collect::<String>() + "s25 {}";
    assert!(load_text(&text).unwrap_err().contains("expands to more than 138500 items"));
}

//! The manual's list of functions against those that there are.

#[test]
fn the_manual_lists_every_function() {
    let manual = include_str!("../../docs/sql.md");
    let (_, section) = manual.split_once("\n## Functions").unwrap();
    let table = section.lines().skip_while(|line| !line.starts_with('|')).take_while(|line| line.starts_with('|'));
    let mut listed: Vec<&str> = table.flat_map(|line| line.split('`').skip(1).step_by(2)).collect();
    listed.sort_unstable();
    assert_eq!(listed, tindra::sql::functions());
}

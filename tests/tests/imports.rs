//! No file imports through its crate's root file, and no files import each other in a circle.
//!
//! `CANVOY_CRATE=cia402` limits the check to one crate, named by its package or its folder.

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    env, fs,
    path::{Path, PathBuf},
    process::Command,
};

use proc_macro2::{TokenStream, TokenTree};
use serde_json::Value;
use syn::{
    Attribute, Expr, Item, Lit, Meta, Token, UseTree,
    punctuated::Punctuated,
    visit::{self, Visit},
};

/// The segments of a path. A module is known by its path from the root.
type Segments = Vec<String>;
/// Gives the text of a source file, if it exists.
type Reader<'a> = &'a dyn Fn(&Path) -> Option<String>;

#[derive(Default)]
struct Module {
    /// More than one where `cfg` chooses between files.
    files: Vec<PathBuf>,
    defined: BTreeMap<String, Vec<PathBuf>>,
    imported: BTreeMap<String, Vec<Segments>>,
    globs: Vec<Segments>,
    /// The words given to its macro calls, any of which may become an item.
    generated: BTreeSet<String>,
}

/// A path as a file wrote it.
struct Mention {
    file: PathBuf,
    module: Segments,
    path: Segments,
    in_use: bool,
}

/// Where a path leads.
#[derive(Default)]
struct Target {
    files: BTreeSet<PathBuf>,
    through_root: bool,
}

#[derive(Default)]
struct Crate {
    modules: BTreeMap<Segments, Module>,
    mentions: Vec<Mention>,
}

impl Crate {
    fn load(root: &Path, read: Reader<'_>) -> Self {
        let mut krate = Self::default();
        let (file, folder) = (root.to_owned(), root.with_file_name(""));
        Scan { krate: &mut krate, read, module: Vec::new(), file, folder }.scan_file();
        krate
    }

    /// Follows `path` from the module `at`. `seen` ends the loops that globs can form.
    fn follow(
        &self,
        at: &[String],
        path: &[String],
        mention: &Mention,
        seen: &mut BTreeSet<(Segments, Segments)>,
        target: &mut Target,
    ) {
        // A path that ends at a module needs no item. The paths that begin with that module do.
        let Some((name, rest)) = path.split_first() else { return };
        if !seen.insert((at.to_vec(), path.to_vec())) {
            return;
        }
        let module = &self.modules[at];
        let child = [at, std::slice::from_ref(name)].concat();
        // A function may have the name of a module.
        let enters = self.modules.contains_key(&child) && (mention.in_use || !rest.is_empty());
        let in_root = at.is_empty() && !module.files.contains(&mention.file);
        match name.as_str() {
            "crate" => self.follow(&[], rest, mention, seen, target),
            "self" => self.follow(at, rest, mention, seen, target),
            "super" => self.follow(&at[..at.len() - 1], rest, mention, seen, target),
            "*" => {
                target.files.extend(module.files.iter().cloned());
                target.through_root |= in_root && module.imported.len() + module.globs.len() > 0;
            }
            _ if enters => self.follow(&child, rest, mention, seen, target),
            _ if module.defined.contains_key(name) => {
                target.files.extend(module.defined[name].iter().cloned());
            }
            _ if module.imported.contains_key(name) => {
                target.through_root |= in_root;
                for source in &module.imported[name] {
                    // `use name;` and `use name::name;` may name another crate.
                    if self.is_local(at, source) && (source[0] != *name || self.has(at, name)) {
                        self.follow(at, &[source, rest].concat(), mention, seen, target);
                    }
                }
            }
            _ if module.generated.contains(name) => {
                target.files.extend(module.files.iter().cloned());
            }
            _ => {
                target.through_root |= in_root && !module.globs.is_empty();
                for glob in module.globs.iter().filter(|glob| self.is_local(at, glob)) {
                    self.follow(at, &[glob, path].concat(), mention, seen, target);
                }
            }
        }
    }

    fn has(&self, at: &[String], child: &str) -> bool {
        self.modules.contains_key(&[at, &[child.to_owned()]].concat())
    }

    /// Whether a path in the module `at` may lead to an item of this crate.
    fn is_local(&self, at: &[String], path: &[String]) -> bool {
        matches!(path[0].as_str(), "crate" | "self" | "super")
            || self.has(at, &path[0])
            || self.modules[at].imported.contains_key(&path[0])
    }

    /// What breaks the rules, one entry for each path and each circle.
    fn findings(&self) -> BTreeSet<String> {
        let mut findings = BTreeSet::new();
        let mut imports = Imports::new();
        for mention in self.mentions.iter().filter(|m| self.is_local(&m.module, &m.path)) {
            let mut target = Target::default();
            self.follow(&mention.module, &mention.path, mention, &mut BTreeSet::new(), &mut target);
            let (file, path) = (&mention.file, mention.path.join("::"));
            // A path that begins with an imported name is reported at that import.
            let first_hand = !self.modules[&mention.module].imported.contains_key(&mention.path[0]);
            if target.through_root && first_hand {
                findings.insert(format!("{}: `{path}` goes through the root file", file.display()));
            }
            for source in target.files.into_iter().filter(|source| source != file) {
                imports.entry(file.clone()).or_default().entry(source).or_insert(path.clone());
            }
        }
        findings.extend(imports.keys().filter_map(|file| shortest_circle(&imports, file)));
        findings
    }
}

/// For each file: the files that it imports from, with one of the paths that do so.
type Imports = BTreeMap<PathBuf, BTreeMap<PathBuf, String>>;

fn shortest_circle(imports: &Imports, start: &PathBuf) -> Option<String> {
    let mut ways = VecDeque::from([(start, Vec::new())]);
    let mut seen = BTreeSet::new();
    while let Some((file, way)) = ways.pop_front() {
        for (next, path) in imports.get(file).into_iter().flatten() {
            let mut way = way.clone();
            way.push(format!("\n    {} needs {} for `{path}`", file.display(), next.display()));
            if next == start {
                // So that each of its files reports the circle in the same words.
                let first = (0..way.len()).min_by_key(|&step| &way[step])?;
                way.rotate_left(first);
                return Some(format!("a circle:{}", way.concat()));
            }
            if seen.insert(next) {
                ways.push_back((next, way));
            }
        }
    }
    None
}

/// Collects what one module defines and mentions, outside its test code.
struct Scan<'a> {
    krate: &'a mut Crate,
    read: Reader<'a>,
    module: Segments,
    file: PathBuf,
    /// Where the files of its child modules are.
    folder: PathBuf,
}

impl Scan<'_> {
    fn scan_file(&mut self) {
        let name = self.file.display();
        let text = (self.read)(&self.file).unwrap_or_else(|| panic!("cannot read {name}"));
        let file = syn::parse_file(&text).unwrap_or_else(|error| panic!("{name}: {error}"));
        self.scan_items(if is_test(&file.attrs) { &[] } else { &file.items });
    }

    fn scan_items(&mut self, items: &[Item]) {
        let file = self.file.clone();
        self.current().files.push(file.clone());
        for item in items {
            let (attributes, name) = header(item);
            if is_test(attributes) {
                continue;
            }
            if let Some(name) = name {
                let exported = attributes.iter().any(|a| a.path().is_ident("macro_export"));
                let home = if exported { Vec::new() } else { self.module.clone() };
                let defined = &mut self.krate.modules.entry(home).or_default().defined;
                defined.entry(name.to_string()).or_default().push(file.clone());
            } else if let Item::Macro(call) = item {
                let words = call.mac.tokens.clone().into_iter().map(|token| token.to_string());
                self.current().generated.extend(words);
            }
            self.visit_item(item);
        }
    }

    fn current(&mut self) -> &mut Module {
        self.krate.modules.entry(self.module.clone()).or_default()
    }

    fn mention(&mut self, path: Segments, in_use: bool) {
        if in_use || path.len() > 1 {
            let (file, module) = (self.file.clone(), self.module.clone());
            self.krate.mentions.push(Mention { file, module, path, in_use });
        }
    }

    fn scan_use(&mut self, tree: &UseTree, mut path: Segments) {
        let (name, alias) = match tree {
            UseTree::Path(step) => {
                path.push(step.ident.to_string());
                return self.scan_use(&step.tree, path);
            }
            UseTree::Group(group) => {
                return group.items.iter().for_each(|tree| self.scan_use(tree, path.clone()));
            }
            UseTree::Glob(_) => {
                self.current().globs.push(path.clone());
                path.push("*".into());
                return self.mention(path, true);
            }
            UseTree::Name(leaf) => (&leaf.ident, None),
            UseTree::Rename(leaf) => (&leaf.ident, Some(leaf.rename.to_string())),
        };
        if name != "self" {
            path.push(name.to_string());
        }
        let alias = alias.or(path.last().cloned()).expect("a path has a segment");
        self.current().imported.entry(alias).or_default().push(path.clone());
        self.mention(path, true);
    }

    fn scan_module(&mut self, item: &syn::ItemMod) {
        let name = item.ident.to_string();
        let folder = self.folder.join(&name);
        let mut files = stated_paths(&item.attrs).map(|p| self.file.with_file_name(p)).collect();
        if item.content.is_some() {
            files = vec![self.file.clone()];
        } else if Vec::is_empty(&files) {
            let flat = folder.with_extension("rs");
            files.push(if (self.read)(&flat).is_some() { flat } else { folder.join("mod.rs") });
        }
        for file in files {
            let module = [&self.module[..], std::slice::from_ref(&name)].concat();
            let (read, folder) = (self.read, folder.clone());
            let mut scan = Scan { krate: self.krate, read, module, file, folder };
            match &item.content {
                Some((_, items)) => scan.scan_items(items),
                None => scan.scan_file(),
            }
        }
    }
}

impl Visit<'_> for Scan<'_> {
    fn visit_item(&mut self, item: &Item) {
        match item {
            _ if is_test(header(item).0) => {}
            Item::Mod(module) => self.scan_module(module),
            Item::Use(import) => self.scan_use(&import.tree, Vec::new()),
            _ => visit::visit_item(self, item),
        }
    }

    fn visit_impl_item_fn(&mut self, method: &syn::ImplItemFn) {
        if !is_test(&method.attrs) {
            visit::visit_impl_item_fn(self, method);
        }
    }

    /// `pub(in crate::x)` imports nothing.
    fn visit_visibility(&mut self, _: &syn::Visibility) {}

    fn visit_path(&mut self, path: &syn::Path) {
        if path.leading_colon.is_none() {
            self.mention(path.segments.iter().map(|s| s.ident.to_string()).collect(), false);
        }
        visit::visit_path(self, path);
    }

    /// The input of a macro or an attribute. `$crate::` is left out: it runs in other crates,
    /// which see only the public paths.
    fn visit_token_stream(&mut self, tokens: &TokenStream) {
        let (mut path, mut colons) = (Segments::new(), 0);
        for token in tokens.clone() {
            match token {
                TokenTree::Punct(mark) if mark.as_char() == ':' => {
                    colons += 1;
                    continue;
                }
                TokenTree::Ident(word) if colons == 2 || path == ["$"] => {
                    path.push(word.to_string());
                }
                other => {
                    self.mention(std::mem::take(&mut path), false);
                    match other {
                        TokenTree::Group(group) => self.visit_token_stream(&group.stream()),
                        other => path.push(other.to_string()),
                    }
                }
            }
            colons = 0;
        }
        self.mention(path, false);
    }
}

/// The attributes of an item, and the name that it defines unless it is a module.
fn header(item: &Item) -> (&[Attribute], Option<&syn::Ident>) {
    match item {
        Item::Const(item) => (&item.attrs, Some(&item.ident)),
        Item::Enum(item) => (&item.attrs, Some(&item.ident)),
        Item::Fn(item) => (&item.attrs, Some(&item.sig.ident)),
        Item::Macro(item) => (&item.attrs, item.ident.as_ref()),
        Item::Static(item) => (&item.attrs, Some(&item.ident)),
        Item::Struct(item) => (&item.attrs, Some(&item.ident)),
        Item::Trait(item) => (&item.attrs, Some(&item.ident)),
        Item::Type(item) => (&item.attrs, Some(&item.ident)),
        Item::Union(item) => (&item.attrs, Some(&item.ident)),
        Item::Impl(item) => (&item.attrs, None),
        Item::Mod(item) => (&item.attrs, None),
        Item::Use(item) => (&item.attrs, None),
        _ => (&[], None),
    }
}

/// What stands in the brackets of `name(…)`.
fn arguments(meta: &Meta, name: &str) -> Vec<Meta> {
    let list = meta.require_list().ok().filter(|list| list.path.is_ident(name));
    let parse = Punctuated::<Meta, Token![,]>::parse_terminated;
    list.and_then(|list| list.parse_args_with(parse).ok()).into_iter().flatten().collect()
}

fn is_test(attributes: &[Attribute]) -> bool {
    fn needs_test(meta: &Meta) -> bool {
        let mut conditions = arguments(meta, "cfg").into_iter().chain(arguments(meta, "all"));
        meta.path().is_ident("test") || conditions.any(|condition| needs_test(&condition))
    }
    attributes.iter().any(|attribute| needs_test(&attribute.meta))
}

/// The files that `#[path]` names, also within `cfg_attr`.
fn stated_paths(attributes: &[Attribute]) -> impl Iterator<Item = String> {
    let metas = attributes.iter().map(|attribute| &attribute.meta);
    let metas = metas.flat_map(|meta| [vec![meta.clone()], arguments(meta, "cfg_attr")].concat());
    metas.filter(|meta| meta.path().is_ident("path")).filter_map(|meta| {
        match &meta.require_name_value().ok()?.value {
            Expr::Lit(syn::ExprLit { lit: Lit::Str(text), .. }) => Some(text.value()),
            _ => None,
        }
    })
}

/// The root files of the workspace's libraries, programs and examples, from its own folder.
fn roots(workspace: &Path, only: Option<&str>) -> Vec<PathBuf> {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["metadata", "--no-deps", "--offline", "--format-version=1"]);
    let output = cargo.current_dir(workspace).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let metadata: Value = serde_json::from_slice(&output.stdout).unwrap();
    let base = metadata["workspace_root"].as_str().unwrap();
    let relative = |path: &Value| Path::new(path.as_str()?).strip_prefix(base).ok().map(Into::into);
    let chosen = |package: &&Value| {
        only.is_none_or(|name| {
            let manifest = Path::new(name).join("Cargo.toml");
            package["name"] == name || relative(&package["manifest_path"]) == Some(manifest)
        })
    };
    let packages = metadata["packages"].as_array().unwrap().iter().filter(chosen);
    let targets = packages.flat_map(|package| package["targets"].as_array().unwrap());
    let targets = targets.filter(|target| target["kind"][0] != "test");
    targets.map(|target| relative(&target["src_path"]).unwrap()).collect()
}

#[test]
fn the_workspace_imports_from_defining_modules_and_in_no_circle() {
    let workspace = Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap();
    let only = env::var("CANVOY_CRATE").ok();
    let roots = roots(workspace, only.as_deref());
    assert!(!roots.is_empty(), "the workspace has no crate {only:?}");
    let read = |file: &Path| fs::read_to_string(workspace.join(file)).ok();
    let findings: Vec<_> =
        roots.iter().flat_map(|root| Crate::load(root, &read).findings()).collect();
    assert!(findings.is_empty(), "{} to correct:\n{}", findings.len(), findings.join("\n"));
}

/// The findings for a small crate that keeps the rules, with `line` added to the file `changed`.
fn sample_with(changed: &str, line: &str) -> Vec<String> {
    let files = [
        ("lib.rs", "mod low; mod high; pub use low::Low; pub use high::*; const OWN: u8 = 0;"),
        ("low.rs", "pub struct Low;"),
        ("high/mod.rs", "mod top; mod side; pub use top::Top; pub use side::*;"),
        ("high/top.rs", "use crate::low::Low; use super::SIDE; pub struct Top(Low);"),
        ("high/side.rs", "table! { SIDE = 1 }"),
    ];
    let read = |file: &Path| {
        let (name, text) = files.iter().find(|(name, _)| file == Path::new(name))?;
        Some(format!("{text} {}", if *name == changed { line } else { "" }))
    };
    let findings = Crate::load(Path::new("lib.rs"), &read).findings();
    findings.into_iter().map(|finding| finding.replace('\\', "/")).collect()
}

#[test]
fn test_code_and_paths_that_import_nothing_are_allowed() {
    for line in [
        "",
        "#[cfg(test)] mod tests { use crate::Top; }",
        "#[cfg(all(test, unix))] use crate::Top;",
        "impl Low { #[cfg(test)] fn top() -> crate::Top {} }",
        "pub(in crate::high) fn f() {}",
        "macro_rules! top { () => { $crate::Top } }",
    ] {
        assert_eq!(sample_with("low.rs", line), [""; 0], "{line}");
    }
}

#[test]
fn a_path_through_the_root_file_is_found() {
    for (line, path) in [
        ("use crate::Low;", "crate::Low"),
        ("use super::super::{Low as Other};", "super::super::Low"),
        ("fn f() -> Vec<crate::Low> {}", "crate::Low"),
        ("fn f() { assert!(crate::Low::new()) }", "crate::Low::new"),
        ("#[cfg(any(test, unix))] fn f() { use crate::Low; }", "crate::Low"),
        ("const COPY: u8 = crate::SIDE;", "crate::SIDE"),
    ] {
        let finding = format!("high/side.rs: `{path}` goes through the root file");
        assert_eq!(sample_with("high/side.rs", line), [finding], "{line}");
    }
}

#[test]
fn a_circle_is_found() {
    let circle = "a circle:\n    high/top.rs needs low.rs for `crate::low::Low`\
                  \n    low.rs needs high/top.rs for";
    for (line, path) in [
        ("use crate::high::Top;", "crate::high::Top"),
        ("use crate::high; fn f(_: high::Top) {}", "high::Top"),
    ] {
        assert_eq!(sample_with("low.rs", line), [format!("{circle} `{path}`")]);
    }
    // Through a glob, to an item that a macro defines.
    let findings = sample_with("high/side.rs", "use super::top::Top;");
    assert!(findings.concat().contains("top.rs needs high/side.rs for `super::SIDE`"));
    // A root file that re-exports from a child defines something for it.
    let findings = sample_with("low.rs", "use crate::OWN;");
    assert!(findings.concat().contains("lib.rs needs low.rs for `low::Low`"));
}

//! An element of OpenMM's XML, whose errors name its line.

use roxmltree::Node;

use super::super::builder::term_atoms;
use super::expression::Scope;
use crate::error::{Error, Place, Result};
use crate::text::{number, shortened};

#[derive(Clone, Copy)]
pub(super) struct Element<'a> {
    pub(super) node: Node<'a, 'a>,
    pub(super) file: &'a Place,
}

impl<'a> Element<'a> {
    /// This takes time in proportion to the file, so it is only for errors and doubts.
    pub(super) fn place(self) -> Place {
        self.file.at(self.node.document().text_pos_at(self.node.range().start).row.into(), None)
    }

    pub(super) fn error(self, message: impl Into<String>) -> Error {
        self.place().error(message)
    }

    pub(super) fn children(self) -> impl Iterator<Item = Self> {
        self.node.children().filter(Node::is_element).map(move |node| Self { node, ..self })
    }

    /// The elements within the child called `list`, if there is one.
    pub(super) fn list(self, list: &'a str) -> impl Iterator<Item = Self> {
        self.children().filter(move |child| child.node.has_tag_name(list)).flat_map(Self::children)
    }

    /// Empty if there is no such attribute.
    pub(super) fn text(self, name: &str) -> &'a str {
        self.node.attribute(name).unwrap_or("")
    }

    pub(super) fn real(self, name: &str) -> Result<f64> {
        number(self.text(name)).ok_or_else(|| {
            self.error(format!("`{name}` must be a finite number, not `{}`", shortened(self.text(name))))
        })
    }

    /// The atoms in the attributes with these names, among so many.
    pub(super) fn atoms<const N: usize>(self, names: [&str; N], count: usize) -> Result<[u32; N]> {
        term_atoms(names.map(|name| self.text(name).parse().unwrap_or(-1)), 0, count)
            .map_err(|message| self.error(message))
    }

    /// The values of a custom term's or particle's so many parameters.
    pub(super) fn parameters(self, count: usize) -> Result<Vec<f64>> {
        (1..=count).map(|index| self.real(&format!("param{index}"))).collect()
    }

    /// A custom force's global parameters and tables, and the names in its `list` of other parameters.
    pub(super) fn scope(self, list: &'a str) -> Result<(Scope<'a>, Vec<&'a str>)> {
        let mut scope = Scope::default();
        for parameter in self.list("GlobalParameters") {
            scope.values.insert(parameter.text("name").into(), parameter.real("default")?);
        }
        for table in self.list("Functions").filter(|table| table.text("type").starts_with("Discrete")) {
            let values = table.list("Values").map(|value| value.real("v")).collect::<Result<Vec<_>>>()?;
            let sides: Vec<usize> =
                ["xsize", "ysize", "zsize"].iter().filter_map(|side| table.text(side).parse().ok()).collect();
            scope.tables.insert(
                table.text("name"),
                (if sides.is_empty() { vec![values.len()] } else { sides }, values),
            );
        }
        Ok((scope, self.list(list).map(|parameter| parameter.text("name")).collect()))
    }
}

//! Evaluates the formulas of OpenMM's custom forces.

use std::collections::HashMap;

/// No formula nests nearly so deep.
const MAX_DEPTH: usize = 60;

/// Values by name, and tables by name with the length of each side.
#[derive(Default)]
pub(super) struct Scope<'a> {
    pub(super) values: HashMap<String, f64>,
    pub(super) tables: HashMap<&'a str, (Vec<usize>, Vec<f64>)>,
}

impl Scope<'_> {
    /// A formula is followed by definitions, each of which may use those after it. `None` if it has anything unknown.
    pub(super) fn evaluate(&mut self, formula: &str) -> Option<f64> {
        let compact: String = formula.split_whitespace().collect();
        let mut parts = compact.split(';').filter(|part| !part.is_empty());
        let energy = parts.next()?;
        for (name, definition) in parts.rev().filter_map(|part| part.split_once('=')) {
            let value = self.value_of(definition)?;
            self.values.insert(name.into(), value);
        }
        self.value_of(energy)
    }

    fn value_of(&self, text: &str) -> Option<f64> {
        let mut parser = Parser { rest: text, scope: self };
        parser.binding(0, 0).filter(|_| parser.rest.is_empty())
    }

    /// NaN stands for a variable of any value, which only a function with no steps or local features may take.
    fn call(&self, name: &str, arguments: &[f64]) -> Option<f64> {
        let deciding = if name == "select" { arguments.get(..1)? } else { arguments };
        if deciding.iter().any(|x| x.is_nan()) && !matches!(name, "sqrt" | "sin" | "cos" | "acos") {
            return None;
        }
        if let Some((sides, values)) = self.tables.get(name).filter(|table| table.0.len() == arguments.len())
        {
            // The first argument varies fastest.
            let place = |index: usize, (side, at): (&usize, &f64)| {
                ((at.round() as usize) < *side)
                    .then(|| index.saturating_mul(*side).saturating_add(at.round() as usize))
            };
            return values.get(sides.iter().zip(arguments).rev().try_fold(0, place)?).copied();
        }
        Some(match (name, arguments) {
            ("sqrt", [x]) => x.sqrt(),
            ("exp", [x]) => x.exp(),
            ("log", [x]) => x.ln(),
            ("sin", [x]) => x.sin(),
            ("cos", [x]) => x.cos(),
            ("acos", [x]) => x.acos(),
            ("abs", [x]) => x.abs(),
            ("floor", [x]) => x.floor(),
            ("ceil", [x]) => x.ceil(),
            ("step", [x]) => f64::from(*x >= 0.0),
            ("delta", [x]) => f64::from(*x == 0.0),
            ("min", [x, y]) => x.min(*y),
            ("max", [x, y]) => x.max(*y),
            ("select", [x, y, z]) => *if *x != 0.0 { y } else { z },
            _ => return None,
        })
    }
}

struct Parser<'a> {
    rest: &'a str,
    scope: &'a Scope<'a>,
}

impl Parser<'_> {
    fn takes(&mut self, symbol: char) -> bool {
        self.rest.strip_prefix(symbol).map(|rest| self.rest = rest).is_some()
    }

    /// An operand, with the operators after it that bind at least so tightly.
    fn binding(&mut self, least: u8, depth: usize) -> Option<f64> {
        let mut value = self.operand(Some(depth + 1).filter(|&depth| depth < MAX_DEPTH)?)?;
        // Each operator, how tightly it binds, and how tightly its right side must.
        let operators = [('+', 0, 1), ('-', 0, 1), ('*', 1, 2), ('/', 1, 2), ('^', 3, 2)];
        while let Some((symbol, _, next)) =
            operators.into_iter().find(|&(symbol, level, _)| level >= least && self.takes(symbol))
        {
            let right = self.binding(next, depth + 1)?;
            value = match symbol {
                '+' => value + right,
                '-' => value - right,
                '*' => value * right,
                '/' => value / right,
                _ => value.powf(right),
            };
        }
        Some(value)
    }

    fn operand(&mut self, depth: usize) -> Option<f64> {
        if self.takes('-') {
            return Some(-self.binding(2, depth)?);
        } else if self.takes('(') {
            return self.binding(0, depth).filter(|_| self.takes(')'));
        }
        let is_number = self.rest.starts_with(|c: char| c.is_ascii_digit() || c == '.');
        let ends = |&(at, c): &(usize, char)| {
            let signs_an_exponent = is_number && "+-".contains(c) && self.rest[..at].ends_with(['e', 'E']);
            !(c.is_alphanumeric() || "_.".contains(c) || signs_an_exponent)
        };
        let word;
        (word, self.rest) =
            self.rest.split_at(self.rest.char_indices().find(ends).map_or(self.rest.len(), |(at, _)| at));
        if is_number {
            return word.parse().ok();
        } else if !self.takes('(') {
            return self.scope.values.get(word).copied();
        }
        let mut arguments = vec![self.binding(0, depth)?];
        while self.takes(',') {
            arguments.push(self.binding(0, depth)?);
        }
        self.scope.call(word, &arguments).filter(|_| self.takes(')'))
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn precedence_is_that_of_mathematics() {
        let cases = [
            ("1-2-3", -4.0),
            ("-2^2", -4.0),
            ("2^3^2", 512.0),
            ("2^-1*4", 2.0),
            ("8/2/2+1e-1*10", 3.0),
            ("a*(1+b); a=max(b,2); b=3", 12.0),
        ];
        cases.into_iter().for_each(|(formula, value)| {
            assert_eq!(super::Scope::default().evaluate(formula), Some(value), "{formula}")
        });
        assert_eq!(super::Scope::default().evaluate("2*unknown"), None);
    }
}

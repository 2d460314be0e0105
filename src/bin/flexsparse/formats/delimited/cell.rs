//! Splits one cell off a line.
//!
//! The csv crate cannot split at runs of spaces, takes a quote after a space as text, and accepts a
//! quote that is never closed, so the splitting is done here.

#[derive(Clone, Copy, PartialEq)]
pub enum Delimiter {
    Char(char),
    /// Runs of spaces and tabs.
    Spaces,
    /// Each line is one cell.
    None,
}

impl Delimiter {
    fn find(self, text: &str) -> Option<usize> {
        match self {
            Self::Char(delimiter) => text.find(delimiter),
            Self::Spaces => text.find([' ', '\t']),
            Self::None => None,
        }
    }

    fn skip_padding(self, text: &str) -> &str {
        text.trim_start_matches(|c: char| c.is_whitespace() && self != Self::Char(c))
    }
}

/// A cell's content, trimmed and without its quotes.
#[derive(Default)]
pub struct Cell {
    pub text: String,
    pub quoted: bool,
}

pub enum End {
    /// With the number of bytes before the next cell.
    Delimiter(usize),
    Text,
    OpenQuote,
}

impl Cell {
    /// Becomes the first cell of `line`.
    pub fn read(&mut self, line: &str, delimiter: Delimiter) -> End {
        self.text.clear();
        let mut rest = delimiter.skip_padding(line);
        self.quoted = rest.starts_with('"');
        if self.quoted {
            let Some(after) = self.push_quoted(&rest[1..]) else {
                return End::OpenQuote;
            };
            rest = after;
        }
        let end = delimiter.find(rest);
        self.text.push_str(rest[..end.unwrap_or(rest.len())].trim_end());
        end.map_or(End::Text, |end| End::Delimiter(line.len() - rest.len() + end + 1))
    }

    /// Adds the text up to the closing quote, and returns what follows it.
    fn push_quoted<'a>(&mut self, mut rest: &'a str) -> Option<&'a str> {
        loop {
            let (inside, after) = rest.split_once('"')?;
            self.text.push_str(inside);
            let Some(more) = after.strip_prefix('"') else {
                self.text.truncate(self.text.trim_end().len());
                self.text.drain(..self.text.len() - self.text.trim_start().len());
                return Some(after);
            };
            self.text.push('"');
            rest = more;
        }
    }
}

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

    /// Whether only padding stands before the next delimiter, or before the end of `text`.
    fn ends_cell(self, text: &str) -> bool {
        text[..self.find(text).unwrap_or(text.len())].trim().is_empty()
    }

    fn skip_padding(self, text: &str) -> &str {
        // Files that were joined have a zero-width space where each began.
        text.trim_start_matches(|c: char| (c.is_whitespace() || c == '\u{feff}') && self != Self::Char(c))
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
        self.quoted = false;
        if let Some(inside) = rest.strip_prefix('"') {
            let Some(after) = self.push_quoted(inside, '"') else {
                return End::OpenQuote;
            };
            (self.quoted, rest) = (true, after);
        } else if let Some(inside) = rest.strip_prefix('\'') {
            // Unless it closes where the cell ends, this is an apostrophe, as in '90s.
            match self.push_quoted(inside, '\'').filter(|after| delimiter.ends_cell(after)) {
                Some(after) => (self.quoted, rest) = (true, after),
                None => self.text.clear(),
            }
        }
        let end = delimiter.find(rest);
        self.text.push_str(rest[..end.unwrap_or(rest.len())].trim_end());
        end.map_or(End::Text, |end| End::Delimiter(line.len() - rest.len() + end + 1))
    }

    /// Adds the text up to the closing quote, and returns what follows it.
    fn push_quoted<'a>(&mut self, mut rest: &'a str, quote: char) -> Option<&'a str> {
        loop {
            let (inside, after) = rest.split_once(quote)?;
            self.text.push_str(inside);
            let Some(more) = after.strip_prefix(quote) else {
                self.text.truncate(self.text.trim_end().len());
                self.text.drain(..self.text.len() - self.text.trim_start().len());
                return Some(after);
            };
            self.text.push(quote);
            rest = more;
        }
    }
}

//! Looks at the start of a stream that cannot seek, or saves it to a file that can.

use std::fs::File;
use std::io::{self, Cursor, Read, Seek};

/// Returns up to `count` bytes from the start of a stream, and a reader of the whole stream. If the
/// stream is cut off within those bytes, the reader reports that once it has given them.
pub fn peek<'a>(
    mut stream: impl Read + 'a,
    count: u64,
) -> io::Result<(Vec<u8>, Box<dyn Read + 'a>)> {
    let mut start = Vec::with_capacity(count as usize);
    let rest: Box<dyn Read> = match stream.by_ref().take(count).read_to_end(&mut start) {
        Ok(_) => Box::new(stream),
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof && !start.is_empty() => {
            Box::new(CutOff)
        }
        Err(error) => return Err(error),
    };
    Ok((start.clone(), Box::new(Cursor::new(start).chain(rest))))
}

/// Saves a stream to a temporary file, and returns that at its start.
pub fn seekable(mut stream: impl Read) -> io::Result<File> {
    let mut file = tempfile::tempfile()?;
    io::copy(&mut stream, &mut file)?;
    file.rewind()?;
    Ok(file)
}

struct CutOff;

impl Read for CutOff {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err(io::ErrorKind::UnexpectedEof.into())
    }
}

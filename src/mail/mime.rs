//! The MIME structure of a mail: text, an HTML alternative, attachments (RFC 2045, 2046, 2231).

use super::content::Charset;
use super::header::write_text;
use super::transfer::{BOUNDARY_MARK, Encoding, push_escaped, with_crlf};
use super::{Block, Body, ExtraHeader};

/// The two headers by which anyone can tell, and filter, a mail from prankd.
const FENCE_HEADERS: &str = concat!(
    "X-Mailer: prankd/",
    env!("CARGO_PKG_VERSION"),
    "\r\nAuto-Submitted: auto-generated\r\n"
);

/// A file as a finished MIME part, encoded once however many mails carry it.
#[derive(Clone, Debug)]
pub(crate) struct Attachment(Block);

impl Attachment {
    pub(crate) fn new(file_name: &str, bytes: &[u8]) -> Self {
        let guess =
            file_name.rsplit_once('.').and_then(|(_, end)| mime_guess::from_ext(end).first_raw());
        // RFC 2046 forbids base64, which keeps the bytes intact, for the two composite types.
        let media_type = guess
            .filter(|guess| !guess.starts_with("message/") && !guess.starts_with("multipart/"));
        let media_type = media_type.unwrap_or("application/octet-stream");
        let is_utf8_text = media_type.starts_with("text/") && str::from_utf8(bytes).is_ok();
        let charset = if is_utf8_text { "; charset=utf-8" } else { "" };
        let mut part =
            format!("Content-Type: {media_type}{charset}\r\nContent-Disposition: attachment")
                .into_bytes();
        write_file_name(&mut part, file_name);
        part.extend_from_slice(b"\r\nContent-Transfer-Encoding: base64\r\n\r\n");
        Encoding::Base64.encode(bytes, &mut part);
        Self(Block::new(part))
    }
}

fn write_file_name(out: &mut Vec<u8>, name: &str) {
    const SECTION: usize = 48;
    let is_quotable = name.bytes().all(|b| matches!(b, b' '..=b'~') && b != b'"' && b != b'\\');
    if is_quotable && name.len() <= 64 && !name.contains("=?") {
        return out.extend_from_slice(format!(";\r\n filename=\"{name}\"").as_bytes());
    }
    let (mut sections, mut section) = (Vec::new(), b"UTF-8''".to_vec());
    for c in name.chars() {
        if section.len() > SECTION {
            sections.push(std::mem::take(&mut section));
        }
        for byte in c.encode_utf8(&mut [0; 4]).bytes() {
            match byte.is_ascii_alphanumeric() || b"-._".contains(&byte) {
                true => section.push(byte),
                false => push_escaped(&mut section, b'%', byte),
            }
        }
    }
    sections.push(section);
    for (index, section) in sections.iter().enumerate() {
        let number = if sections.len() > 1 { format!("*{index}") } else { String::new() };
        out.extend_from_slice(format!(";\r\n filename{number}*=").as_bytes());
        out.extend_from_slice(section);
    }
}

/// What a mail says, before it is encoded.
pub(crate) struct Draft<'a> {
    pub(crate) subject: &'a str,
    pub(crate) text: &'a str,
    pub(crate) html: Option<&'a str>,
    pub(crate) headers: &'a [ExtraHeader],
    pub(crate) attachments: &'a [Attachment],
}

impl Draft<'_> {
    pub(crate) fn encode(&self) -> Body {
        let mut out = Vec::with_capacity(self.text.len() * 3 / 2 + 512);
        write_text(&mut out, "Subject", self.subject);
        self.headers.iter().for_each(|header| out.extend_from_slice(header.as_bytes()));
        let charset = if out.is_ascii() { Charset::Ascii } else { Charset::Utf8Address };
        out.extend_from_slice(FENCE_HEADERS.as_bytes());
        out.extend_from_slice(b"MIME-Version: 1.0\r\n");

        let mut blocks = Vec::new();
        if self.attachments.is_empty() {
            let encoding = self.write_readable_part(&mut out);
            // A mail must end in CRLF. As a soft break, that adds nothing to the text.
            match encoding {
                _ if out.ends_with(b"\r\n") => {}
                Encoding::QuotedPrintable => out.extend_from_slice(b"=\r\n"),
                _ => out.extend_from_slice(b"\r\n"),
            }
        } else {
            let mixed = Multipart::open("mixed", &mut out);
            self.write_readable_part(&mut out);
            for attachment in self.attachments {
                mixed.next_part(&mut out);
                blocks.extend([Block::new(std::mem::take(&mut out)), attachment.0.clone()]);
            }
            mixed.close(&mut out);
        }
        blocks.push(Block::new(out));
        Body { blocks, charset }
    }

    fn write_readable_part(&self, out: &mut Vec<u8>) -> Encoding {
        let Some(html) = self.html else {
            return write_text_part(out, "plain", self.text);
        };
        let alternative = Multipart::open("alternative", out);
        write_text_part(out, "plain", self.text);
        alternative.next_part(out);
        write_text_part(out, "html", html);
        alternative.close(out);
        Encoding::SevenBit
    }
}

fn write_text_part(out: &mut Vec<u8>, subtype: &str, text: &str) -> Encoding {
    let text = with_crlf(text.as_bytes());
    let encoding = Encoding::for_text(&text);
    let headers = [
        "Content-Type: text/",
        subtype,
        "; charset=utf-8\r\nContent-Transfer-Encoding: ",
        encoding.name(),
        "\r\n\r\n",
    ];
    headers.iter().for_each(|piece| out.extend_from_slice(piece.as_bytes()));
    encoding.encode(&text, out);
    encoding
}

struct Multipart {
    boundary: String,
}

impl Multipart {
    fn open(subtype: &str, out: &mut Vec<u8>) -> Self {
        let boundary = format!("{BOUNDARY_MARK}prankd_{subtype}");
        let header = format!(
            "Content-Type: multipart/{subtype}; boundary=\"{boundary}\"\r\nContent-Transfer-Encoding: 7bit\r\n"
        );
        out.extend_from_slice(header.as_bytes());
        let multipart = Self { boundary };
        multipart.next_part(out);
        multipart
    }

    fn next_part(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(format!("\r\n--{}\r\n", self.boundary).as_bytes());
    }

    fn close(self, out: &mut Vec<u8>) {
        out.extend_from_slice(format!("\r\n--{}--\r\n", self.boundary).as_bytes());
    }
}

//! SHA-256 over a sequence of texts.

use ring::digest::{Context, SHA256};

/// Each piece goes in after its length as 8 little-endian bytes, so no two sequences collide.
pub(crate) struct Digest(Context);

impl Digest {
    pub(crate) fn new() -> Self {
        Self(Context::new(&SHA256))
    }

    pub(crate) fn add(&mut self, piece: impl AsRef<[u8]>) {
        self.0.update(&(piece.as_ref().len() as u64).to_le_bytes());
        self.0.update(piece.as_ref());
    }

    pub(crate) fn finish(self) -> String {
        crate::text::hex(self.0.finish().as_ref())
    }

    pub(crate) fn of(pieces: impl IntoIterator<Item = impl AsRef<[u8]>>) -> String {
        let mut digest = Self::new();
        pieces.into_iter().for_each(|piece| digest.add(piece));
        digest.finish()
    }
}

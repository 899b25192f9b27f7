// The leading bits of each representation, and the mask of the integer that shares its first byte (RFC 7541 5.2, 6).

export const INDEXED = 0x80;
export const INDEXED_MASK = 0x7f;

export const LITERAL_WITH_INDEXING = 0x40;
export const LITERAL_WITH_INDEXING_MASK = 0x3f;

export const SIZE_UPDATE = 0x20;
export const SIZE_UPDATE_MASK = 0x1f;

export const LITERAL_NEVER_INDEXED = 0x10;
export const LITERAL_WITHOUT_INDEXING = 0x00;
export const LITERAL_MASK = 0x0f;

export const HUFFMAN = 0x80;
export const STRING_LENGTH_MASK = 0x7f;

/** Fields that make a request or a response with no body malformed (RFC 9113 8.1.1), by what is wrong with them. */
export const BAD_FIELDS = {
  'an upper-case name': ['X-A', '1'],
  'an empty name': ['', '1'],
  'a space in a name': ['x a', '1'],
  'a colon in a name': ['x:a', '1'],
  'NUL in a value': ['x', 'a\0b'],
  'a line feed in a value': ['x', 'a\nb'],
  'a value that starts with a space': ['x', ' a'],
  'a value that ends with a tab': ['x', 'a\t'],
  'an unknown pseudo-header': [':protocol', 'websocket'],
  'a second or misplaced :status': [':status', '200'],
  'a second or misplaced :path': [':path', '/'],
  Connection: ['connection', 'keep-alive'],
  'Keep-Alive': ['keep-alive', '1'],
  'Proxy-Connection': ['proxy-connection', 'close'],
  'Transfer-Encoding': ['transfer-encoding', 'chunked'],
  Upgrade: ['upgrade', 'websocket'],
  'TE other than trailers': ['te', 'trailers, deflate'],
  'a signed Content-Length': ['content-length', '+0'],
  'Content-Length without a body': ['content-length', '1'],
};

/** Huffman coding would only lengthen it. */
export const LONG_VALUE = '^'.repeat(40_000);

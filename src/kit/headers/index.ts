export { negotiateEncoding, negotiateLanguage, negotiateMediaType } from './accept.js';
export {
  formatContentDisposition,
  parseContentDisposition,
  type ContentDisposition,
} from './content-disposition.js';
export { formatCidUrl, formatContentId, parseCidUrl, parseContentId } from './content-id.js';
export { formatContentRange, parseContentRange, type ContentRange } from './content-range.js';
export { formatCookie, parseCookie } from './cookie.js';
export { formatHttpDate, parseHttpDate } from './date.js';
export { formatElements, parseElements, type HeaderElement } from './elements.js';
export { formatEntityTag, parseEntityTag, type EntityTag } from './entity-tag.js';
export { formatForwarded, parseForwarded, type ForwardedHop } from './forwarded.js';
export { formatLink, parseLink, type Link } from './link.js';
export { parseLocation } from './location.js';
export { formatMediaType, parseMediaType, type MediaType } from './media-type.js';
export type { HeaderParams } from './params.js';
export { checkPreconditions, matchesIfRange, type Validators } from './preconditions.js';
export { formatRange, parseRange, type ByteRange } from './range.js';
export { formatRetryAfter, parseRetryAfter } from './retry-after.js';
export { safeFilename } from './safe-filename.js';
export { formatSetCookie, parseSetCookie, type SetCookie } from './set-cookie.js';
export { formatPath, formatQuery, parsePath, splitUri, type UriParts } from './uri.js';

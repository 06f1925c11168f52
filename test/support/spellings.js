const utf16 = (text) => Buffer.from(text, 'utf16le');

/** One text, as editors and shells save it. */
export const SAVED_AS = {
  'UTF-8 with a byte-order mark': (text) => Buffer.from(`\uFEFF${text}`),
  'UTF-16 LE with a mark and CRLF, as PowerShell writes': (text) =>
    utf16(`\uFEFF${text.replaceAll('\n', '\r\n')}\r\n`),
  'UTF-16 BE with a mark': (text) => utf16(`\uFEFF${text}`).swap16(),
  'UTF-16 LE with no mark': utf16,
  CRLF: (text) => Buffer.from(text.replaceAll('\n', '\r\n')),
  'blank lines around': (text) => Buffer.from(`\n\n${text}\n\n`),
};

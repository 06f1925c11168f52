import { decodeBase64 } from '../support/text.ts';

export interface PemBlock {
  label: string;
  /** RFC 1421 headers, as on a traditionally encrypted key. */
  headers: string[];
  /** Undefined when the block is cut short or is not base64. */
  der: Buffer | undefined;
}

/** Finds PEM blocks amid other text, with line breaks kept, escaped as `\n`, or turned into spaces. */
export function findPemBlocks(text: string): PemBlock[] {
  const unescaped = text.replace(/\\{1,2}[rn]/g, '\n').replaceAll('\\/', '/');
  return unescaped
    .split('-----BEGIN ')
    .slice(1)
    .map((block) => {
      const [label = '', body = '', ending] = block.split('-----', 3);
      const lines = body.split(/[\r\n]+/).map((line) => line.trim());
      const base64 = lines.filter((line) => !line.includes(':')).join('');
      return {
        label,
        headers: lines.filter((line) => line.includes(':')),
        der: ending === `END ${label}` ? decodeBase64(base64) : undefined,
      };
    });
}

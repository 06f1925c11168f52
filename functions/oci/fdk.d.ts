// The FDK ships no types. These cover the parts that work: getConfig, for one, always throws.
declare module '@fnproject/fdk' {
  export interface Context {
    readonly callID: string | null;
    readonly deadline: Date | null;
    responseContentType: string;
    getHeader(name: string): string | null;
    getAllHeaderValues(name: string): string[];
    setResponseHeader(name: string, value: string): void;
  }

  export interface RawResult {
    readonly raw: unique symbol;
  }

  export function handle(
    handler: (body: Buffer, context: Context) => Promise<RawResult>,
    options: { inputMode: 'buffer' },
  ): void;
  export function rawResult(body: string): RawResult;
}

import { fileURLToPath } from 'node:url';
import ts from 'typescript';

const OPTIONS = {
  strict: true,
  skipLibCheck: true,
  verbatimModuleSyntax: true,
  module: ts.ModuleKind.NodeNext,
  lib: ['lib.esnext.d.ts'],
  types: ['node'],
};

/** Type-checks a module against the built package, and gives each error as `line: message`. */
export function typeErrorsOf(source) {
  return typeErrorsOfEach([source])[0].map(({ line, message }) => `${line}: ${message}`);
}

/** Type-checks modules in one compiler run, and gives a list of `{ line, message }` for each. */
export function typeErrorsOfEach(sources) {
  // Never written: they only have to lie inside the package, for `sluice-http` to resolve.
  const pathOf = (index) =>
    fileURLToPath(new URL(`sample-${index}.ts`, import.meta.url)).replaceAll('\\', '/');
  const files = new Map(sources.map((source, index) => [pathOf(index), source]));
  const host = ts.createCompilerHost(OPTIONS);
  const { readFile } = host;
  host.readFile = (name) => files.get(name) ?? readFile(name);
  const program = ts.createProgram([...files.keys()], OPTIONS, host);
  return [...files].map(([file, source]) =>
    ts.getPreEmitDiagnostics(program, program.getSourceFile(file)).map(({ start, messageText }) => ({
      line: source.slice(0, start).split('\n').length,
      message: ts.flattenDiagnosticMessageText(messageText, ' '),
    })),
  );
}

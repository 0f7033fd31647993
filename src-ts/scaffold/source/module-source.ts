import { basename, extname } from 'node:path';
import type { ProjectStyle } from './project-style.js';
import type { Expression } from './expression.js';
import { Printer } from './printer.js';

/** Builds a source file in the project's language and module style. */
export class ModuleSource {
  readonly printer: Printer;
  private readonly imports: string[] = [];
  private readonly blocks: string[] = [];
  private readonly exported: string[] = [];

  constructor(readonly style: ProjectStyle) {
    this.printer = new Printer(style.format);
  }

  /** `local` is the name that the binding has here, where it differs. */
  import(from: string, bindings: (string | { name: string; local: string })[], keyword = 'import'): void {
    const { printer, style } = this;
    const names = bindings.map((binding) => {
      const { name, local } = typeof binding === 'string' ? { name: binding, local: binding } : binding;
      return name === local ? name : `${name}${style.commonJs ? ':' : ' as'} ${local}`;
    });
    const specifier = printer.string(from);
    // Prettier never breaks the braces of a lone import.
    const breakable = names.length > 1 || names[0].includes(' ');
    this.imports.push(
      style.commonJs
        ? this.braced('const ', names, ` = require(${specifier})`)
        : this.braced(`${keyword} `, names, ` from ${specifier}`, breakable),
    );
  }

  importWhole(from: string, local: string): void {
    const specifier = this.printer.string(from);
    const statement = this.style.commonJs
      ? `const ${local} = require(${specifier})`
      : `import ${local} from ${specifier}`;
    this.imports.push(statement + this.printer.semicolon);
  }

  /** How to import a source file, given its path from this one with forward slashes. */
  specifier(path: string): string {
    const extension = extname(basename(path));
    const stem = (path.startsWith('../') ? path : `./${path}`).slice(0, -extension.length);
    const { imports } = this.style;
    if (imports === 'bare' && /^\.[jt]s$/.test(extension)) return stem;
    return stem + (imports === 'source' ? extension : extension.replace('t', 'j'));
  }

  /** Adds a top-level piece, set off by blank lines. */
  add(...lines: string[]): void {
    this.blocks.push(lines.join('\n'));
  }

  /** Returns what to write before the declaration of `name` so that it is exported. */
  export(name: string): string {
    this.exported.push(name);
    return this.style.commonJs ? '' : 'export ';
  }

  exportDefault(value: Expression): void {
    this.add(this.printer.statement(0, this.style.commonJs ? 'module.exports = ' : 'export default ', value));
  }

  text(header?: string): string {
    const blocks = [...(this.imports.length > 0 ? [this.imports.join('\n')] : []), ...this.blocks];
    if (this.style.commonJs && this.exported.length > 0) {
      blocks.push(this.braced('module.exports = ', this.exported, ''));
    }
    return `${header ? `${header}\n` : ''}${blocks.join('\n\n')}\n`;
  }

  private braced(lead: string, names: string[], tail: string, breakable = true): string {
    const { bracketSpacing, printWidth, trailingComma } = this.style.format;
    const space = bracketSpacing ? ' ' : '';
    const end = tail + this.printer.semicolon;
    const flat = `${lead}{${space}${names.join(', ')}${space}}${end}`;
    if (flat.length <= printWidth || !breakable) return flat;
    const lines = names.map((name) => this.printer.indent(1) + name);
    return `${lead}{\n${lines.join(',\n')}${trailingComma === 'none' ? '' : ','}\n}${end}`;
  }
}

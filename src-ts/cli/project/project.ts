// How a command reaches the user's code:
//
//   config-file.ts   finds instardb.config.ts, from the working directory upwards
//   load-module.ts   imports it, and the classes and migrations that it imports, TypeScript included
//   project.ts       calls its createContext, and takes the model, the options and the location from that context
import { existsSync } from 'node:fs';
import { dirname, relative, resolve } from 'node:path';
import { DbContext } from '../../context/db-context.js';
import { InstarError } from '../../errors.js';
import { type DatabaseState, readCommittedState } from '../../migrations/history/history.js';
import type { MigrationHost, MigrationOptions } from '../../migrations/history/host.js';
import { Migrator } from '../../migrations/migrator.js';
import { connect } from '../../providers/connect.js';
import { describeLocation, isPath } from '../../providers/location.js';
import type { Connection, ConnectOptions } from '../../providers/provider.js';
import { loadHistory, type ModuleLoader, type Workspace } from '../../scaffold/history.js';
import { indexPath, isIndexGenerated } from '../../scaffold/index-file.js';
import { keyFor } from '../keys.js';
import type { Terminal } from '../output/terminal.js';
import { hidePasswords } from '../output/text.js';
import { DEFAULT_FOLDER, findConfig, readConfig, repairIndexOf, styleOf } from './config-file.js';
import { createLoader } from './load-module.js';
import type { ProjectOptions } from './options.js';

/** Where the file does not exist, `read` gets an empty database in its place, and `write` is refused. */
export type Access = 'read' | 'write' | 'create';

const MEMORY = ':memory:';

/** The user's config and context. The working directory is the config's folder from the moment that it loads. */
export class Project {
  private readonly connections: Connection[] = [];
  private state?: Promise<DatabaseState>;

  private constructor(
    readonly workspace: Workspace,
    readonly host: MigrationHost,
    private readonly location: string,
    private readonly connectOptions: ConnectOptions,
    readonly load: ModuleLoader,
    private readonly startFolder: string,
  ) {
    workspace.readDatabase = () => this.readState();
  }

  /** Runs `work` and closes what it opened. A command that `scaffolds` may first mend the index. */
  static async use<T>(
    options: ProjectOptions & { scaffolds?: boolean },
    work: (project: Project) => Promise<T>,
  ): Promise<T> {
    const project = await Project.load(options);
    try {
      return await work(project);
    } finally {
      for (const connection of project.connections) await connection.close();
    }
  }

  private static async load(options: ProjectOptions & { scaffolds?: boolean }): Promise<Project> {
    const configPath = findConfig(options.config);
    const [startFolder, root] = [process.cwd(), dirname(configPath)];
    const requested =
      options.database && isPath(options.database) && root !== startFolder
        ? resolve(options.database)
        : options.database;
    process.chdir(root);
    if (options.scaffolds) repairIndexOf(configPath);

    const load = createLoader(configPath);
    const config = await readConfig(configPath, load);
    const context = await config.createContext(requested);
    if (!(context instanceof DbContext)) {
      throw new InstarError('INVALID_MODEL', `createContext in ${configPath} must return a DbContext.`);
    }
    const { host, location, connectOptions } = DbContext.internalsOf(context);
    if (requested !== undefined && !isSameLocation(requested, location)) {
      throw new InstarError(
        'INVALID_MODEL',
        `--database asks for ${describeLocation(requested)}, but createContext made a context on ` +
          `${describeLocation(location)}. Have it pass its parameter on as the context's location.`,
      );
    }

    const folder = resolve(root, config.migrationsDir ?? DEFAULT_FOLDER);
    const history = await loadHistory(folder, load, host.options.migrations);
    const workspace = { folder, style: styleOf(configPath, folder), model: host.model, history };
    const automaticMigrations = config.automaticMigrations ?? host.options.automaticMigrations;
    return new Project(
      workspace,
      { ...host, options: { ...host.options, automaticMigrations } },
      location,
      { ...connectOptions, encryptionKey: connectOptions.encryptionKey ?? keyFor(location) },
      load,
      startFolder,
    );
  }

  /** The database, as it may be printed. */
  get database(): string {
    return hidePasswords(isPath(this.location) ? this.shown(resolve(this.location)) : describeLocation(this.location));
  }

  get databaseExists(): boolean {
    return isPath(this.location) ? existsSync(this.location) : this.location !== MEMORY;
  }

  /** A path as seen from where the command was typed. */
  shown(path: string): string {
    const near = relative(this.startFolder, path);
    return near.startsWith('..') && near.length > path.length ? path : near;
  }

  /** A connection that the caller closes. */
  open(access: Access): Promise<Connection> {
    const standsIn = access === 'read' && !this.databaseExists;
    const readOnly = access === 'read' || this.connectOptions.readOnly;
    const options = { ...this.connectOptions, readOnly, create: access === 'create' };
    return standsIn ? connect(MEMORY, {}) : connect(this.location, options);
  }

  /** A connection that is closed when the command ends. */
  async connect(access: Access): Promise<Connection> {
    const connection = await this.open(access);
    this.connections.push(connection);
    return connection;
  }

  /** As it was at the first call. */
  readState(): Promise<DatabaseState> {
    return (this.state ??= this.connect('read').then(readCommittedState));
  }

  /** The workspace with the migrations that have been written since it was loaded. */
  async reloadHistory(): Promise<Workspace> {
    const { workspace, load, host } = this;
    return { ...workspace, history: await loadHistory(workspace.folder, load, host.options.migrations) };
  }

  async appliedOrders(): Promise<number[]> {
    return (await this.readState()).history.map(({ migrationOrder }) => migrationOrder);
  }

  /** Connects on first use. Given a terminal, it shows its progress there and stops on Ctrl-C. */
  migrator(access: Access, terminal?: Terminal, overrides: MigrationOptions = {}): Migrator {
    const options = { ...this.host.options, ...overrides };
    if (terminal) {
      const { onProgress, signal } = options;
      options.signal = signal ? AbortSignal.any([signal, terminal.signal]) : terminal.signal;
      options.onProgress = (progress) => {
        terminal.progress({ ...progress, label: [progress.migration, progress.table].filter(Boolean).join(': ') });
        // Returned, so that the rejection of an async listener is a warning here too.
        return onProgress?.(progress);
      };
    }
    let connecting: Promise<Connection> | undefined;
    const warn = terminal && ((message: string): void => terminal.warn(message));
    return new Migrator({ ...this.host, options, warn, connection: () => (connecting ??= this.connect(access)) });
  }

  /** Says what to do when the folder has migrations that the application would not run. */
  unlistedAdvice(): string | undefined {
    const listed = this.host.options.migrations ?? [];
    const unlisted = this.workspace.history.filter(({ migration }) => !listed.includes(migration));
    if (unlisted.length === 0) return undefined;
    const remedy =
      this.wiringAdvice() ?? 'Run `instardb init` to rewrite the index, and give the context its whole list.';
    return `The context is not given ${unlisted.map(({ name }) => name).join(', ')}. ${remedy}`;
  }

  /** What the user has to do, if anything, before a new file in the folder reaches the context. */
  wiringAdvice(): string | undefined {
    const { folder, style, history } = this.workspace;
    const index = this.shown(indexPath(folder, style));
    const listed = this.host.options.migrations;
    if (!isIndexGenerated(folder, style)) return `List each migration in ${index}, which was written by hand.`;
    if (!listed) return `Import \`migrations\` from ${index} and pass it on: super(location, { migrations }).`;
    const usesFolder = history.some(({ source, migration }) => source && listed.includes(migration));
    if (usesFolder || listed.length === 0) return undefined;
    return `Import \`migrations\` from ${index} and add them to the context's own list.`;
  }

  /** The application would refuse a database that had migrations which it does not know. */
  refuseUnlisted(): void {
    const advice = this.unlistedAdvice();
    if (advice) throw new InstarError('MIGRATION_ORDER', advice);
  }
}

/** A config may add options to a URL. */
function isSameLocation(requested: string, used: string): boolean {
  if (isPath(requested)) return resolve(requested) === resolve(used);
  return used === requested || used.startsWith(requested + (requested.includes('?') ? '&' : '?'));
}

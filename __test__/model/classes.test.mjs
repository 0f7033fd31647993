import test from 'ava';
import { belongsTo, column, DbContext, hasMany, hasOne, manyToMany, notMapped } from 'instardb';
import { readEntity } from '../../dist/model/entity.js';
import { modelOf, tableOf } from '../../dist/model/model.js';

const modelFor = (classes) => modelOf(Object.entries(classes).map(([table, entityClass]) => ({ table, entityClass })));
const required = (name, type, rest) => ({ name, type, nullable: false, ...rest });

/** A class with a key, and with the properties that `make` gives. */
function entity(make, statics) {
  return Object.assign(
    class {
      id = column.id();
      constructor() {
        Object.assign(this, make());
      }
    },
    statics,
  );
}

async function refusal(t, classes) {
  const db = new DbContext(':memory:');
  for (const [table, entityClass] of Object.entries(classes)) db.set(entityClass, table);
  return t.throwsAsync(db.open(), { code: 'INVALID_MODEL' });
}

test('a helper gives the default, else null, else the zero of its type', (t) => {
  const helpers = { ...column, enum: () => column.enum(['first', 'second']) };
  const zeros = Object.fromEntries(Object.entries(helpers).map(([type, helper]) => [type, helper()]));
  t.deepEqual(zeros, {
    id: 0,
    byte: 0,
    short: 0,
    int: 0,
    long: 0n,
    single: 0,
    double: 0,
    decimal: '0',
    boolean: false,
    version: 0,
    string: '',
    uuid: '00000000-0000-0000-0000-000000000000',
    binary: new Uint8Array(),
    json: {},
    dateTime: new Date(0),
    createdAt: new Date(0),
    updatedAt: new Date(0),
    enum: 'first',
    date: '1970-01-01',
    time: '00:00:00',
  });
  t.is(column.decimal({ scale: 2 }), '0.00');
  t.is(column.dateTime({ nullable: true }), null);
  t.is(column.boolean({ nullable: true, defaultValue: false }), false);
  const shared = { list: [] };
  column.json({ defaultValue: shared }).list.push(1);
  t.deepEqual(shared, { list: [] });
});

test('a bare value maps by its type, and is a fill but no default', (t) => {
  const { columns, fills } = readEntity(
    class {
      text = 'a';
      flag = true;
      number = 3;
      big = 4n;
      at = new Date(0);
      raw = Buffer.from([255]);
      skipped = notMapped(null);
      handler = () => {};
      get computed() {
        return this.text;
      }
    },
  );
  const types = { text: 'string', flag: 'boolean', number: 'double', big: 'long', at: 'dateTime', raw: 'binary' };
  t.deepEqual(
    columns,
    Object.entries(types).map(([name, type]) => required(name, type)),
  );
  t.deepEqual([...fills.values()], ['a', 'true', '3', '4', '1970-01-01T00:00:00.000Z', 'ff']);
});

test('a subclass inherits, redeclares and presets columns', (t) => {
  class Base {
    id = column.id();
    note = '';
    name = column.string({ maxLength: 10 });
    kind = column.string({ maxLength: 5 });
  }
  class Dog extends Base {
    name = column.string({ maxLength: 50 });
    kind = 'dog';
    legs = column.byte();
  }
  t.deepEqual(readEntity(Dog).columns.slice(1), [
    required('note', 'string'),
    required('name', 'string', { maxLength: 50 }),
    required('kind', 'string', { maxLength: 5 }),
    required('legs', 'byte'),
  ]);
  t.is(readEntity(Base).columns[2].maxLength, 10);
});

test('a constructor may read its columns, assign them and make other entities', (t) => {
  const Other = entity(() => ({ name: column.string() }));
  class Post {
    id = column.id();
    title = column.string({ maxLength: 9 });
    draft = true;
    views = column.int({ defaultValue: 2 });
    cache = notMapped(null);
    template = notMapped(new Other());
    copy = this.views;
    constructor(title) {
      this.slug = this.title.toLowerCase();
      this.title = title;
      this.cache = new Map();
    }
  }
  t.deepEqual(readEntity(Post).columns.slice(1), [
    required('title', 'string', { maxLength: 9 }),
    required('draft', 'boolean'),
    required('views', 'int', { defaultValue: '2' }),
    required('copy', 'double'),
    required('slug', 'string'),
  ]);
  t.is(new Post().views, 2);
});

test('a helper whose property cannot be told is refused, not guessed', async (t) => {
  class Ambiguous {
    id = column.id();
    name = column.string({ maxLength: 9 });
    note = '';
    constructor(name = '') {
      this.name = name;
    }
  }
  t.is((await refusal(t, { Ambiguous })).column, 'name, note');
  class Hidden {
    id = column.id();
    #secret = column.string();
    reveal() {
      return this.#secret;
    }
  }
  t.regex((await refusal(t, { Hidden })).message, /public property/);
});

test('a mistake in a property names it', async (t) => {
  const Other = entity(() => ({ ownerId: column.int(), name: '' }));
  const mistakes = [
    () => null,
    () => undefined,
    () => [],
    () => column.int({ nulable: true }),
    () => column.int({ maxLength: 5 }),
    () => column.int({ nullable: 'yes' }),
    () => column.int({ key: true, nullable: true }),
    () => column.int({ defaultValue: 1, defaultValueSql: '1' }),
    () => column.int({ defaultValue: null }),
    () => column.byte({ defaultValue: 256 }),
    () => column.string(200),
    () => column.string({ maxLength: 0 }),
    () => column.string({ renamedFrom: 1 }),
    () => column.decimal({ precision: 2, scale: 3 }),
    () => column.json({ unique: true }),
    () => hasMany(Other, { foreignKey: 'ownerId' }),
    () => hasMany(() => class {}, { foreignKey: 'ownerId' }),
    () => hasMany(() => Other),
    () => hasMany(() => Other, { foreignKey: 'missing' }),
    () => hasMany(() => Other, { foreignKey: 'name' }),
    () => hasMany(() => Other, { foreignKey: 'id' }),
    () => hasMany(() => Other, { foreignKey: 'ownerId', onDelete: 'setNull' }),
    () => hasMany(() => Other, { foreignKey: 'ownerId', cascadeDelete: true, onDelete: 'restrict' }),
    () =>
      Object.assign(
        hasMany(() => Other, { foreignKey: 'ownerId' }),
        [new Other()],
      ),
    () => belongsTo(() => Other, { foreignKey: 'id', principalKey: 'ownerId' }),
    () => manyToMany(() => Other, { foreignKey: 'same', otherKey: 'SAME' }),
  ];
  for (const mistake of mistakes) {
    const error = await refusal(t, { Things: entity(() => ({ culprit: mistake() })), Other });
    t.is(error.column, 'culprit', String(mistake));
    t.regex(error.message, /culprit/);
  }
});

test('a mistake in a class or among the sets is refused', async (t) => {
  const Plain = entity(() => ({}));
  const cases = [
    [
      {
        A: class {
          name = '';
        },
      },
      /no primary key/,
    ],
    [{ A: class {} }, /no columns/],
    [{ A: undefined }, /entity class/],
    [{ A: entity(() => JSON.parse('')) }, /no arguments/],
    [{ A: entity(() => ({ ID: 1 })) }, /without regard to case/],
    [{ A: entity(() => ({ a: column.version(), b: column.version() })) }, /one version column/],
    [{ A: entity(() => ({}), { indexes: [['id', 'missing']] }) }, /'missing'/],
    [{ A: Plain, a: Plain }, /Two tables/],
    [{ __instarmigrations: Plain }, /history/],
    [{ A: Plain, B: Plain, C: entity(() => ({ links: manyToMany(() => Plain) })) }, /several tables/],
  ];
  for (const [classes, message] of cases) t.regex((await refusal(t, classes)).message, message);
});

test('relations become foreign keys, and each gets an index unless it has one', (t) => {
  class Blog {
    blogId = column.id();
    posts = hasMany(() => Post, { foreignKey: 'blogId' });
    banner = hasOne(() => Post, { foreignKey: 'bannerOf', onDelete: 'setNull' });
  }
  class Post {
    static indexes = [['blogId', 'slug'], { columns: ['slug', 'bannerOf'], unique: true, name: 'UQ' }];
    postId = column.id();
    blogId = column.int();
    bannerOf = column.int({ nullable: true });
    slug = column.string({ index: true });
    blog = belongsTo(() => Blog, { foreignKey: 'blogId', cascadeDelete: true });
  }
  const model = modelFor({ Blogs: Blog, Posts: Post });
  t.is(modelFor({ Blogs: Blog, Posts: Post }), model);
  const { indexes, foreignKeys } = model.tables[1];
  t.deepEqual(
    indexes.map(({ name, unique }) => [name, unique]),
    [
      ['IX_Posts_slug', false],
      ['IX_Posts_blogId_slug', false],
      ['UQ', true],
      ['IX_Posts_bannerOf', true],
    ],
  );
  t.deepEqual(
    foreignKeys.map(({ name, onDelete }) => [name, onDelete]),
    [
      ['FK_Posts_Blogs_blogId', 'cascade'],
      ['FK_Posts_Blogs_bannerOf', 'setNull'],
    ],
  );
  class Frozen extends Post {}
  t.like(tableOf(Frozen, 'Articles', model), { foreignKeys: [{ name: 'FK_Articles_Blogs_blogId' }] });
});

test('a join table does not depend on the order of the sets', (t) => {
  const Post = entity(() => ({ tags: manyToMany(() => Tag) }));
  const Tag = entity(() => ({ posts: manyToMany(() => Post) }));
  const join = modelFor({ Tags: Tag, Posts: Post }).tables[2];
  t.deepEqual(modelFor({ Posts: Post, Tags: Tag }).tables[2], join);
  t.like(join, { name: 'PostsTags', primaryKey: ['Posts_id', 'Tags_id'] });
});

test('a helper that is not called is no method', async (t) => {
  const error = await refusal(t, { Items: entity(() => ({ price: column.int })) });
  t.is(error.column, 'price');
  t.regex(error.message, /column\.int\(\)/);
});

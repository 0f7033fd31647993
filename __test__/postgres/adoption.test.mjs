// A database in the style of Prisma and Rails, taken over from the command line while a subscriber follows it.
import test from 'ava';
import { TestProject } from '../cli/project.mjs';
import { newPostgresDatabase } from '../support/postgres.mjs';
import { administered, changedLines, definitions, until } from './support.mjs';

const SCHEMA = `CREATE TYPE "Role" AS ENUM ('USER', 'ADMIN'); CREATE SCHEMA auth; CREATE TABLE auth.accounts (id uuid PRIMARY KEY);
  CREATE TABLE "User" (id serial CONSTRAINT "User_pkey" PRIMARY KEY, email text NOT NULL, role "Role" NOT NULL DEFAULT 'USER',
    "createdAt" timestamp(3) NOT NULL DEFAULT CURRENT_TIMESTAMP, account uuid REFERENCES auth.accounts);
  CREATE UNIQUE INDEX "User_email_key" ON "User" (email);
  CREATE TABLE blog_posts (id bigserial PRIMARY KEY, title varchar(255) NOT NULL CHECK (title <> ''), tags text[] DEFAULT '{}',
    meta jsonb, views int NOT NULL DEFAULT 0, updated_at timestamp(6) NOT NULL DEFAULT now(), author_id int NOT NULL
    CONSTRAINT fk_rails_04d13ef8c7 REFERENCES "User" ON DELETE RESTRICT ON UPDATE CASCADE);
  CREATE INDEX index_blog_posts_on_author_id ON blog_posts (author_id); CREATE INDEX ON blog_posts USING gin (meta jsonb_path_ops);
  CREATE INDEX ON blog_posts (lower(title)) WHERE views > 0; COMMENT ON COLUMN blog_posts.title IS 'shown in lists';
  CREATE VIEW titles AS SELECT id, title FROM blog_posts`;

test('classes, init, add and update change only what the migration names', async (t) => {
  const [source, replica] = [
    await administered(t, SCHEMA, await newPostgresDatabase(t)),
    await administered(t, SCHEMA, await newPostgresDatabase(t)),
  ];
  const { location, admin } = source;
  const slot = new URL(location).pathname.slice(1);
  await admin.query('CREATE PUBLICATION everything FOR TABLE "User", blog_posts');
  await admin.query(`SELECT pg_create_logical_replication_slot('${slot}', 'pgoutput')`);
  await replica.admin.query(
    `CREATE SUBSCRIPTION ${slot} CONNECTION '${location}' PUBLICATION everything WITH (create_slot = false, copy_data = false)`,
  );
  t.teardown(() => replica.admin.query(`DROP SUBSCRIPTION ${slot}`));
  await admin.query(`INSERT INTO "User" (email) VALUES ('a@example.com');
    INSERT INTO blog_posts (title, author_id, tags, meta) VALUES (' First Post ', 1, '{a}', '{"n": 1}'), ('Second', 1, NULL, NULL)`);
  const before = await definitions(admin);

  const project = new TestProject(t);
  await project.run('classes', location, '.', '--js', '--camel-case');
  t.regex(project.read('classes.js'), /role = column\.enum\(\['USER', 'ADMIN'\], \{ defaultValue: 'USER' \}\)/);
  t.regex(
    project.read('classes.js'),
    /updatedAt = column\.dateTime\(\{ columnName: 'updated_at', defaultValueSql: 'now\(\)' \}\)/,
  );
  t.false(project.read('context.js').includes(new URL(location).password));
  await project.run('init', '--database', location);
  project.edit('context.js', 'super(location)', 'super(location, { migrations })');
  project.edit('context.js', /^/, "import { migrations } from './migrations/index.js';\n");

  project.edit('classes.js', '  meta = ', '  slug = column.string({ nullable: true });\n  meta = ');
  await project.run('add', 'AddSlug', '--rewrite', 'blog_posts', '--database', location);
  const callback =
    "(row, post) => {\npost.title = row.title.trim(); post.slug = post.title.toLowerCase().replace(' ', '-');\n}";
  project.edit(project.migration('AddSlug'), /\(\w+, \w+\) => \{[^]*?\n {4}\}/, callback);
  await replica.admin.query('ALTER TABLE blog_posts ADD slug text');
  await project.run('update', '--database', location);

  t.deepEqual(changedLines(before, await definitions(admin)), ['+ blog_posts: slug text "C"']);
  const posts = 'SELECT slug, p::text FROM blog_posts p ORDER BY id';
  await until(async () => (await replica.rows(posts))[1]?.[0] === 'second');
  t.deepEqual(await replica.rows(posts), await source.rows(posts));
  t.is((await source.rows(posts))[0][0], 'first-post');
});

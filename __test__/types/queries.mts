// Compiled, never run. An `@ts-expect-error` line that compiles is itself an error.
import {
  belongsTo,
  column,
  contains,
  DbContext,
  endsWith,
  eq,
  every,
  hasMany,
  increment,
  manyToMany,
  ne,
  none,
  not,
  or,
  some,
  sql,
  toPlain,
  type Query,
} from 'instardb';
import { typeOf } from './same.mjs';

class User {
  userId = column.id();
  email = '';
  bytes = column.long();
}
class Issue {
  issueId = column.id();
  title = '';
  votes = column.int();
  authorId = column.int();
  meta = column.json<{ lang: string }>();
  author = belongsTo(() => User, { foreignKey: 'authorId' });
  comments = hasMany(() => Comment, { foreignKey: 'issueId' });
  labels = manyToMany(() => Label);
  close(): void {}
}
class Comment {
  commentId = column.id();
  issueId = column.int();
  hidden = false;
  authorId = column.int();
  author = belongsTo(() => User, { foreignKey: 'authorId' });
}
class Label {
  labelId = column.id();
  name = '';
}
class Tracker extends DbContext {
  users = this.set(User);
  issues = this.set(Issue, 'Issues', { filter: { votes: ne(0) } });
  labels = this.set(Label);
  // @ts-expect-error
  comments = this.set(Comment, 'Comments', { filter: { hiden: false } });
}
const db = new Tracker(':memory:');

db.issues.where({
  author: { email: endsWith('.org', { ignoreCase: true }) },
  labels: some({ name: eq('a', { ignoreCase: true }) }),
});
db.issues.where({ author: or(null, { userId: 1 }), comments: not(every({ author: ne(null) })), labels: none() });
db.issues.where(or(sql`votes > ${1}`, { comments: some(sql`hidden`) }));
db.issues.where({ title: or(...['a', 'b'].map(contains)) });
// @ts-expect-error
db.issues.where({ author: { emial: '' } });
// @ts-expect-error
db.issues.where({ labels: some({ name: 1 }) });
// @ts-expect-error
db.issues.where({ labels: { name: 'bug' } });
// @ts-expect-error
db.issues.where({ author: some() });
// @ts-expect-error
db.issues.where({ votes: eq('1', { ignoreCase: true }) });

db.issues
  .orderBy('author.email', 'desc')
  .thenBy('title')
  .after({ issueId: 1, title: '', author: { email: '' } });
db.issues.after(await db.issues.first());
// @ts-expect-error
db.issues.orderBy('author.emial');
// @ts-expect-error
db.issues.orderBy('comments.hidden');
// @ts-expect-error
db.issues.after({ issueId: '1' });

typeOf(await db.issues.select('title', 'author.email', 'labels.name').first()).is<{
  title: string;
  author: { email: string } | null;
  labels: { name: string }[];
} | null>();
// @ts-expect-error
db.issues.select('title', 'author.emial');

const [counted] = await db.issues.includeCount('comments', (q) => q.where({ hidden: false })).toArray();
typeOf(counted._count.comments).is<number>();
counted.close();
// @ts-expect-error
db.issues.includeCount('author');
// @ts-expect-error
db.issues.include('comments', (q) => q.where({ title: '' }));

type PlainUser = { userId: number; email: string; bytes: bigint };
const [bare] = await db.issues.asPlain().toArray();
typeOf(bare).is<{ issueId: number; title: string; votes: number; authorId: number; meta: { lang: string } }>();
const [full] = await db.issues
  .include('comments', (q) => q.take(3).include('author'))
  .includeCount('labels')
  .asPlain()
  .toArray();
typeOf(full.comments[0].author).is<PlainUser | null>();
typeOf(full._count.labels).is<number>();
// @ts-expect-error
void full.author;
typeOf((await db.issues.asPlain().where({}).include('author').toArray())[0].author).is<PlainUser | null>();
typeOf(toPlain(counted).author?.email).is<string | undefined>();
// @ts-expect-error
toPlain(counted).close();

let grown: Query<Issue> = db.issues;
grown = grown.include('author').includeCount('labels').ignoreFilter();
typeOf(await grown.toArray()).is<Issue[]>();

db.issues.executeUpdate({ votes: increment(1), title: sql`upper(title)` });
db.users.executeUpdate({ bytes: increment(1n) });
// @ts-expect-error
db.issues.executeUpdate({ votes: increment('1') });
typeOf(await db.labels.upsert('name', { name: 'bug' })).is<Label>();
// @ts-expect-error
db.labels.upsert('nmae', { name: 'bug' });
typeOf(db.issues.update({ issueId: 1, title: '' })).is<Issue>();
// @ts-expect-error
db.issues.update({ issueId: 1, title: 1 });
typeOf(db.changes()[0].kind).is<'insert' | 'update' | 'delete'>();

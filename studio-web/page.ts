import type { Overview } from '../src-ts/studio/protocol.js';
import type { Route } from './route.js';

/** What the frame gives each of the four pages. */
export interface PageProps extends Overview {
  /** Each table's rows, once they have been counted. */
  counts: Map<string, number>;
  /** The last that led to this page. */
  route: Route;
  isShown: boolean;
  /** Rises whenever the database may have changed. */
  revision: number;
  refresh(): void;
}

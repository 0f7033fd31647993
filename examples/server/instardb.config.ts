import { defineConfig } from 'instardb';
import { TrackerContext } from './src/context.js';

export default defineConfig({
  createContext: (location = 'tracker.db') => new TrackerContext(location),
  migrationsDir: 'migrations',
});

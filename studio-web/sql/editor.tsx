import { acceptCompletion, autocompletion, closeBrackets, closeBracketsKeymap } from '@codemirror/autocomplete';
import { defaultKeymap, history, historyKeymap } from '@codemirror/commands';
import { bracketMatching, HighlightStyle, syntaxHighlighting } from '@codemirror/language';
import { Compartment } from '@codemirror/state';
import { drawSelection, EditorView, keymap, lineNumbers, placeholder } from '@codemirror/view';
import { tags } from '@lezer/highlight';
import type { RefObject, VNode } from 'preact';
import { useEffect, useLayoutEffect, useRef } from 'preact/hooks';
import type { TableSchema } from '../../src-ts/model/schema.js';
import { sqlSupport } from './completion.js';

const HIGHLIGHTS = HighlightStyle.define([
  { tag: tags.keyword, color: 'var(--keyword)' },
  { tag: tags.string, color: 'var(--success)' },
  { tag: [tags.number, tags.bool, tags.null], color: 'var(--warning)' },
  { tag: [tags.typeName, tags.standard(tags.name)], color: 'var(--number)' },
  { tag: tags.comment, color: 'var(--faint)', fontStyle: 'italic' },
]);

const THEME = EditorView.theme({
  '&': { height: '100%' },
  '&.cm-focused': { outline: 'none' },
  '.cm-scroller': { font: '13px/1.65 var(--mono)' },
  '.cm-content': { padding: '12px 0' },
  '.cm-gutters': { background: 'var(--surface)', color: 'var(--faint)', border: 'none', padding: '0 6px 0 8px' },
  '.cm-cursor': { borderColor: 'var(--text)' },
  '.cm-placeholder': { color: 'var(--faint)' },
  '.cm-selectionBackground': { background: 'var(--selection) !important' },
  '.cm-tooltip': {
    background: 'var(--surface)',
    border: '1px solid var(--line)',
    borderRadius: '8px',
    boxShadow: 'var(--shadow)',
    padding: '4px',
  },
  '.cm-tooltip.cm-tooltip-autocomplete > ul': { fontFamily: 'var(--mono)', fontSize: '12.5px' },
  '.cm-tooltip.cm-tooltip-autocomplete > ul > li': { display: 'flex', padding: '4px 8px', borderRadius: '5px' },
  '.cm-tooltip.cm-tooltip-autocomplete > ul > li[aria-selected]': {
    background: 'var(--accent-soft)',
    color: 'var(--text)',
  },
  '.cm-completionMatchedText': { color: 'var(--accent)', fontWeight: '600', textDecoration: 'none' },
  '.cm-completionDetail': { color: 'var(--faint)', fontStyle: 'normal', marginLeft: 'auto', paddingLeft: '24px' },
});

const language = new Compartment();

interface EditorProps {
  view: RefObject<EditorView | null>;
  tables: TableSchema[];
  onRun(): void;
  onExplain(): void;
}

export function Editor(props: EditorProps): VNode {
  const host = useRef<HTMLDivElement>(null);
  const latest = useRef(props);
  latest.current = props;

  useLayoutEffect(() => {
    // In a shadow root CodeMirror adopts its style sheet. Elsewhere it writes a <style>, which the policy forbids.
    const root = host.current!.attachShadow({ mode: 'open' });
    const view = new EditorView({
      root,
      parent: root,
      doc: sessionStorage.getItem('sql') ?? '',
      extensions: [
        keymap.of([
          {
            key: 'Mod-Enter',
            run: () => (latest.current.onRun(), true),
            shift: () => (latest.current.onExplain(), true),
          },
          { key: 'Tab', run: acceptCompletion },
          ...closeBracketsKeymap,
          ...defaultKeymap,
          ...historyKeymap,
        ]),
        language.of([]),
        [
          autocompletion({ icons: false }),
          bracketMatching(),
          closeBrackets(),
          drawSelection(),
          history(),
          lineNumbers(),
        ],
        [THEME, syntaxHighlighting(HIGHLIGHTS), placeholder('SELECT * FROM …')],
        EditorView.contentAttributes.of({ 'aria-label': 'SQL' }),
        EditorView.updateListener.of(
          ({ docChanged, state }) => docChanged && sessionStorage.setItem('sql', state.doc.toString()),
        ),
      ],
    });
    props.view.current = view;
    return () => view.destroy();
  }, []);

  useEffect(
    () => props.view.current!.dispatch({ effects: language.reconfigure(sqlSupport(props.tables)) }),
    [props.tables],
  );
  return <div ref={host} class="editor" />;
}

/** What is selected, or else everything. */
export function textToRun({ state }: EditorView): string {
  const { from, to } = state.selection.main;
  return from === to ? state.doc.toString() : state.sliceDoc(from, to);
}

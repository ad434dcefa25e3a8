// Draws only the rows that are on screen, under a scroll bar that stands for all of them.
import type { VNode } from 'preact';
import { useEffect, useLayoutEffect, useMemo, useRef, useState } from 'preact/hooks';

import { fieldsOf } from '../data/fields.js';
import { formatCount } from '../data/format.js';
import type { Page } from '../data/pager.js';
import { go } from '../data/place.js';
import { useScope } from '../data/scope.js';
import { useSize } from '../parts/size.js';
import { Value } from '../parts/value.js';

const ROW_PX = 30; // as in views.css
const TALLEST_PX = 8_000_000; // browsers cannot lay out much more
const MOST_COLUMNS = 24;

const clamp = (value: number, most: number): number => Math.max(0, Math.min(value, most));

function Heading({ path, label = path }: { path: string; label?: string }): VNode {
  const { order } = useScope().place;
  const sort = order === path ? 'ascending' : order === `-${path}` ? 'descending' : 'none';
  return (
    <div role="columnheader" aria-sort={sort}>
      <button title={`Sort by ${path}`} onClick={() => go({ order: { none: path, ascending: `-${path}`, descending: '' }[sort] })}>{label}</button>
    </div>
  );
}

export function Grid({ page, onVisible }: { page: Page; onVisible: (first: number, rows: number) => void }): VNode {
  const { place } = useScope();
  const scroller = useRef<HTMLDivElement>(null);
  const { height } = useSize(scroller);
  const [scrollTop, setScrollTop] = useState(0);
  const [cursorWanted, setCursor] = useState(0);
  const cursor = clamp(cursorWanted, page.count - 1);
  const fitting = Math.max(1, Math.floor(height / ROW_PX) - 1);
  const lastFirst = Math.max(0, page.count - fitting);
  const pxPerRow = Math.min(ROW_PX, TALLEST_PX / Math.max(1, lastFirst));
  const first = clamp(Math.round(scrollTop / pxPerRow), lastFirst);
  useEffect(() => onVisible(first, fitting), [first, fitting]);

  // Columns are only ever added, so that they do not jump about as documents of other shapes pass by.
  const columns = useRef(new Map<string, number>()).current;
  const cells = useMemo(() => {
    const all = page.rows.map(({ json }) => new Map(fieldsOf(json, MOST_COLUMNS).map(({ path, text }) => [path, text])));
    const widen = (path: string, length: number): unknown => columns.set(path, Math.max(columns.get(path) ?? path.length + 2, Math.min(length, 32)));
    for (const { name } of page.rows) if (name) widen('_name', name.length);
    for (const [path, text] of all.flatMap((each) => [...each])) {
      if (columns.has(path) || columns.size < MOST_COLUMNS) widen(path, text.startsWith('{"$handle"') ? text.length - 10 : text.length);
    }
    return all;
  }, [page]);
  const paths = [...columns.keys()].filter((path) => path !== '_name');
  const named = columns.has('_name');
  const widths = [13, ...(named ? ['_name', ...paths] : paths).map((path) => columns.get(path) ?? 0), 10];
  const template = widths.map((characters) => `minmax(${characters * 7.6 + 24}px, ${characters}fr)`).join(' ');

  const moveCursor = (row: number): void => {
    setCursor(row);
    if (row < first || row >= first + fitting) setScrollTop((row < first ? row : row - fitting + 1) * pxPerRow);
  };
  useLayoutEffect(() => {
    if (scroller.current && Math.abs(scroller.current.scrollTop - scrollTop) >= 1) scroller.current.scrollTop = scrollTop;
  }, [scrollTop]);
  const onKeyDown = (event: KeyboardEvent): void => {
    if (event.target !== scroller.current) return;
    const step = { ArrowDown: 1, ArrowUp: -1, PageDown: fitting, PageUp: -fitting, End: page.count, Home: -page.count }[event.key];
    const row = page.rows[cursor - page.offset];
    if (step) moveCursor(clamp(cursor + step, page.count - 1));
    else if (event.key === 'Enter' && row) go({ object: row.handle });
    else return;
    event.preventDefault();
  };

  const numbers = Array.from({ length: Math.min(fitting + 1, page.count - first) }, (_, i) => first + i);
  return (
    <div
      class="grid"
      ref={scroller}
      role="grid"
      aria-label="Objects"
      aria-rowcount={page.count + 1}
      aria-activedescendant={`row-${cursor}`}
      tabIndex={0}
      onScroll={(event) => setScrollTop(event.currentTarget.scrollTop)}
      onKeyDown={onKeyDown}
    >
      <div class="extent" style={{ height: `${height + lastFirst * pxPerRow}px`, minWidth: `${widths.reduce((sum, each) => sum + each * 7.6 + 24, 0)}px` }}>
        <div class="window" style={{ height: `${height}px`, '--columns': template }}>
          <div role="row" class="headings" aria-rowindex={1}>
            <Heading path="_handle" label="handle" />
            {named && <Heading path="_name" label="name" />}
            {paths.map((path) => <Heading key={path} path={path} />)}
            <Heading path="_revision" label="revision" />
          </div>
          {numbers.map((number) => {
            const row = page.rows[number - page.offset];
            const shared = { id: `row-${number}`, role: 'row', 'aria-rowindex': number + 2, class: number === cursor ? 'cursor' : '' } as const;
            if (!row) return <div key={number} {...shared} aria-busy="true" />;
            return (
              <div key={number} {...shared} aria-selected={row.handle === place.object} onClick={() => (setCursor(number), go({ object: row.handle }))}>
                <div role="gridcell">{row.handle}</div>
                {named && <div role="gridcell">{row.name}</div>}
                {paths.map((path) => <div key={path} role="gridcell"><Value text={cells[number - page.offset].get(path)} tabIndex={-1} /></div>)}
                <div role="gridcell" class="quiet">{formatCount(row.revision)}</div>
              </div>
            );
          })}
        </div>
      </div>
    </div>
  );
}

// The page's style and script. They are inline, so that it needs no network and a report is one file.

export const STYLE = `
:root { color-scheme: light dark; --page: #f4f6f8; --card: #fff; --ink: #16202a; --soft: #5b6875; --rule: #e1e6eb;
  --s0: #0b6fb8; --s1: #b0458c; --s2: #1a8560; --s3: #7a5cc7; --warn: #c26a00; --bad: #c2362b }
@media (prefers-color-scheme: dark) { :root { --page: #10151b; --card: #19212a; --ink: #e4eaf0; --soft: #94a2b0; --rule: #2a3541;
  --s0: #58b1f0; --s1: #e58ac5; --s2: #4fc79b; --s3: #ab94ee; --warn: #f0a63c; --bad: #f2786e } }
* { box-sizing: border-box; margin: 0 }
body { background: var(--page); color: var(--ink); font: 14px/1.45 system-ui, sans-serif; font-variant-numeric: tabular-nums }
main { max-width: 1240px; margin: auto; padding: 20px; display: grid; gap: 14px }
header, figcaption { display: flex; flex-wrap: wrap; align-items: baseline; gap: 2px 12px }
header p { flex: 1; color: var(--soft); overflow-wrap: anywhere }
h1 { font-size: 22px; color: var(--s0) }
h2 { font-size: 14px }
h2::first-letter { text-transform: uppercase }
small, th, dt, .none { color: var(--soft); font-size: 12px; font-weight: normal }
nav a { color: var(--soft); margin-left: 12px }
nav a[aria-current] { color: var(--ink); text-decoration: none; font-weight: 600 }
.phase { color: var(--s2); border: 1px solid; border-radius: 10px; padding: 0 9px; font-size: 12px }
.lost .phase, #lost { display: none }
.lost #lost { display: block; background: var(--bad); color: var(--card); padding: 6px; text-align: center }
dl, .cards { display: grid; gap: 14px }
dl { grid-template-columns: repeat(auto-fit, minmax(160px, 1fr)) }
.cards { grid-template-columns: repeat(auto-fit, minmax(min(100%, 480px), 1fr)) }
dl > div, figure, section { background: var(--card); border: 1px solid var(--rule); border-radius: 8px; padding: 12px 14px; min-width: 0 }
dd b { display: block; font-size: 22px; font-weight: 600 }
.bad b { color: var(--bad) }
figcaption p { margin-left: auto }
.key { margin-left: 12px; font-size: 12px; white-space: nowrap }
.key::before { content: ''; display: inline-block; width: 14px; margin: 0 5px 3px 0; border-top: 2px var(--dash, solid) var(--hue) }
.key.drift::before { content: '▲'; border: 0; width: auto; margin-bottom: 0; color: var(--warn) }
.s0 { --hue: var(--s0) } .s1 { --hue: var(--s1) } .s2 { --hue: var(--s2) } .s3 { --hue: var(--s3) } .rejected { --hue: var(--bad) }
.served { --hue: var(--warn) }
.baseline { --hue: var(--soft); --dash: dashed; stroke-dasharray: 4 5 }
svg { display: block; width: 100%; max-height: 260px; margin-top: 6px }
svg text { fill: var(--soft); font-size: 11px }
svg .grid { stroke: var(--rule) }
svg .drift { fill: var(--warn) }
svg .line { fill: none; stroke: var(--hue); stroke-width: 1.7; stroke-linejoin: round; stroke-linecap: round }
table { width: 100%; border-collapse: collapse; margin-top: 6px; font-size: 13px }
th, td { text-align: left; vertical-align: top; padding: 4px 12px 4px 0 }
td { border-top: 1px solid var(--rule); overflow-wrap: anywhere; min-width: 70px }
.none { padding: 12px 0 }
`;

/** Fetches the page again each second, unless it is hidden or some of its text is selected. */
export const SCRIPT = `
async function refresh() {
  try {
    if (!document.hidden && getSelection().isCollapsed) {
      const response = await fetch(location.origin + location.pathname + location.search);
      const page = new DOMParser().parseFromString(await response.text(), 'text/html');
      document.querySelector('main').replaceChildren(...page.querySelector('main').children);
      document.body.className = '';
    }
  } catch {
    document.body.className = 'lost';
  }
  setTimeout(refresh, 1000);
}
setTimeout(refresh, 1000);
`;

// Prints the dashboard as JSON. `npm run dashboard` saves it.
import * as common from '@grafana/grafana-foundation-sdk/common';
import * as dashboard from '@grafana/grafana-foundation-sdk/dashboard';
import { DataqueryBuilder } from '@grafana/grafana-foundation-sdk/prometheus';
import { PanelBuilder } from '@grafana/grafana-foundation-sdk/timeseries';
import { type Panel, QUESTIONS } from './panels.js';

const SOURCE = { type: 'prometheus', uid: '${datasource}' };
const CHOSEN = 'job=~"$job", instance=~"$instance"';
const COLUMNS = 24;

/** Workers are found by a gauge that every job has. */
function variable(label: string, within = ''): dashboard.QueryVariableBuilder {
  return new dashboard.QueryVariableBuilder(label)
    .datasource(SOURCE)
    .query(`label_values(freshet_pending_rows${within}, ${label})`)
    .refresh(dashboard.VariableRefresh.OnTimeRangeChanged)
    .multi(true)
    .includeAll(true)
    .current({ text: 'All', value: '$__all' });
}

function plot({ title, description, unit, queries }: Panel, span: number): PanelBuilder {
  const panel = new PanelBuilder()
    .title(title)
    .description(description)
    .datasource(SOURCE)
    .unit(unit)
    .span(span)
    .height(8)
    .tooltip(new common.VizTooltipOptionsBuilder().mode(common.TooltipDisplayMode.Multi))
    .legend(new common.VizLegendOptionsBuilder().showLegend(true))
    .overrideByRegexp('.* baseline .*', [
      { id: 'custom.lineStyle', value: { fill: 'dash', dash: [10, 10] } },
    ]);
  for (const [i, [legend, query]] of Object.entries(queries).entries()) {
    const expression = query.replace(/\{(\}?)/g, (_, end) => `{${CHOSEN}${end ? '}' : ', '}`);
    panel.withTarget(new DataqueryBuilder().refId('ABCD'[i]).expr(expression).legendFormat(legend));
  }
  return panel;
}

/** Three panels to a line, and two to a line where that fills the row. */
function spanOf(index: number, count: number): number {
  const inPairs = [0, 4, 2][count % 3];
  return COLUMNS / (index < count - inPairs ? 3 : 2);
}

const board = new dashboard.DashboardBuilder('Freshet')
  .uid('freshet')
  .tags(['freshet'])
  .refresh('10s')
  .time({ from: 'now-30m', to: 'now' })
  .tooltip(dashboard.DashboardCursorSync.Crosshair)
  .withVariable(new dashboard.DatasourceVariableBuilder('datasource').type('prometheus'))
  .withVariable(variable('job'))
  .withVariable(variable('instance', '{job=~"$job"}'));
for (const [question, panels] of Object.entries(QUESTIONS)) {
  board.withRow(new dashboard.RowBuilder(question));
  panels.forEach((panel, i) => board.withPanel(plot(panel, spanOf(i, panels.length))));
}
const built = board.build();
built.panels!.forEach((panel, i) => (panel.id = i + 1));
console.log(JSON.stringify(built, null, 2));

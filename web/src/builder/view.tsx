import { useLoad } from "../api/load";
import type { Preview } from "../api/types";
import { href, setParams } from "../route";
import { count } from "../text";
import { Awaited, Card, Empty, Problem, Title } from "../ui/parts";
import { blame } from "./blame";
import { nameProblem, settle, useCatalog, type Catalog } from "./catalog";
import { readChoice, writeChoice, type Change, type Choice } from "./choice";
import { Members } from "./members";
import { Result } from "./result";
import { Shaping } from "./shaping";
import { Target } from "./target";
import { listPath } from "./url";

export function BuilderView({ params }: { params: URLSearchParams }) {
  const { catalog, error } = useCatalog();
  const choice = readChoice(params);
  return (
    <>
      <Title text="Build a list" lead="Your choice is kept in this page's address, so you can bookmark it.">
        <a class="button" href={href("map", writeChoice(choice))}>See it on the map</a>
      </Title>
      {catalog ? <Builder choice={choice} catalog={catalog} /> : <Awaited error={error} />}
    </>
  );
}

function Builder({ choice, catalog }: { choice: Choice; catalog: Catalog }) {
  const change: Change = (changed) => setParams(writeChoice({ ...choice, ...changed }));
  // Clear is a step of the history, so that Back undoes it.
  const clear = () => location.assign(href("build", writeChoice({ ...choice, group: [], portal: [], set: [] })));
  const settled = settle(choice, catalog);
  const { data: preview, error, busy } = useLoad<Preview>(`api/v1/preview/${listPath(settled, catalog)}`, { delay: 150 });
  const errors = { ...blame(error, settled, catalog), name: nameProblem(settled, catalog) };
  const form = { choice, change, catalog };
  return (
    <div class="builder">
      <div class="column">
        <Members {...form} clear={clear} error={errors.members} />
        <Target {...form} settled={settled} errors={errors} />
        <Shaping {...form} choice={{ ...choice, data: settled.data }} errors={errors} />
        {preview && <p class="tally" role="status">Entries: {busy ? "…" : count(preview.written)}</p>}
      </div>
      <div class="column" aria-busy={busy}>
        {preview && !errors.name ? <Result choice={settled} catalog={catalog} preview={preview} busy={busy} /> : (
          <Card title="Your list">
            {errors.other ? <Problem text={errors.other} /> : <Empty>{error || errors.name ? "Correct the marked field to see the list." : "Loading…"}</Empty>}
          </Card>
        )}
      </div>
    </div>
  );
}

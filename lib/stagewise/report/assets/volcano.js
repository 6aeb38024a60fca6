// A volcano plot that rings the chosen feature, and marks those of a gene set or a search.

const MOST_MARKED = 3000;

// The cloud is drawn once for each contrast; choosing a feature only adds to it.
function volcanoCloud(results, contrast) {
  if (results.cloud?.contrast === contrast) return results.cloud;
  const [effect, evidence, call] = ["effect", "evidence", "call"].map((field) => contrastOf(results, field, contrast));
  const signed = results.signed[contrast];
  const cloud = cloudOf({
    width: 336,
    height: 224,
    across: { values: effect, range: reach(effect, signed), label: `${signed ? "change" : "range"} (${results.unit})` },
    up: { values: evidence, range: reach(evidence, false), label: results.evidenceLabel },
    colour: (row) => (call[row] && !signed ? CHANGED : COLOURS[call[row]]),
    way: (row) => (results.bounded?.[row * results.width + contrast] ? Math.sign(effect[row]) : 0),
  });
  results.cloud = { ...cloud, contrast };
  return results.cloud;
}

function drawVolcano(results, contrast, row, listed) {
  const marked = listed?.length > 1 && listed.length <= MOST_MARKED ? listed : null;
  showCloud(byId("volcano"), volcanoCloud(results, contrast), row, marked);
  byId("volcano-marked").textContent = marked ? `Outlined: the ${wholeNumber(marked.length)} in the table.` : "";
}

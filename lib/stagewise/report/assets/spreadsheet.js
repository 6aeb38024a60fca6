// The table's rows as a workbook, a CSV file or the clipboard's content.

// A row of headings, then every row that the filters leave. A cell is text, a number or null.
function takenRows({ results, rows, contrast: chosen }) {
  const { features } = results;
  const digits = (value) => (Number.isFinite(value) ? Number(value.toPrecision(4)) : null);
  const columns = [["feature", results.id], ...(features.symbols ? [["symbol", results.symbol]] : [])];
  for (const k of [...results.titles.keys()].sort((a, b) => (b === chosen) - (a === chosen))) {
    const add = (name, cell) => columns.push([`${results.titles[k]}${results.directions[k] ? ` (${results.directions[k]})` : ""}: ${name}`, cell]);
    const number = (field, from = (value) => value) => (row) => digits(from(cellOf(results, field, row, k)));
    add(`${results.signed[k] ? "effect" : "range"} (${results.unit})`, number("effect"));
    if (results.bounded) add("the effect is", (row) => ({ "≥": "at least", "≤": "at most", "?": "unknown", "–": "" })[effectText(results, row, k)[0]] ?? "estimate");
    if (contrastOf(results, "shrunken", k).some(Number.isFinite)) {
      add("shrunken effect", number("shrunken"));
      add("95% interval from", number("lower"));
      add("95% interval to", number("upper"));
    }
    add(results.hasP ? "p-value" : results.evidenceLabel, number("evidence", results.hasP ? (value) => 10 ** -value : undefined));
    if (results.logQ) add("q-value", number("logQ", (value) => 10 ** value));
    add("result", (row) => outcomeOf(results, row, k));
    if (results.single) add("turns on the value of", (row) => singleValue(results, row, k)?.[0] ?? "");
  }
  if (results.anyLogQ) columns.push(["any change: q-value", (row) => digits(10 ** results.anyLogQ[row])]);
  if (results.courses) columns.push(["course", (row) => courseOf(results, row)]);
  for (const [name, cells] of features.annotation) columns.push([name, (row) => cells[results.entry[row]]]);
  return [columns.map(([name]) => name), ...rows.map((row) => columns.map(([, cell]) => cell(row)))];
}

// A spreadsheet would run text that begins with one of these signs, so an apostrophe goes before it.
const asText = (cell) => (typeof cell === "string" ? cell.replace(/^(?=\s*[=+\-@]|[\t\r])/, "'") : String(cell ?? ""));

function delimited(table, mark) {
  const quoted = (text) => (/["\n\r\t,;]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);
  return table.map((cells) => `${cells.map((cell) => quoted(asText(cell))).join(mark)}\r\n`).join("");
}

const escaped = (text) => text.replace(/[&<>]/g, (sign) => `&#${sign.charCodeAt(0)};`).replace(/[\x00-\x08\x0b\x0c\x0e-\x1f]/g, " ");

// Excel pastes this form with its text as text, so that SEPT2 stays a gene.
function htmlTable(table) {
  const cell = (own) => (typeof own === "string" ? `<td style='mso-number-format:"\\@"'>${escaped(asText(own))}</td>` : `<td>${own ?? ""}</td>`);
  return `<table>${table.map((cells) => `<tr>${cells.map(cell).join("")}</tr>`).join("")}</table>`;
}

// The least that an xlsx file needs (ECMA-376). Each cell has a type, so no text is run or converted.
function workbookOf(table) {
  const cell = (own) => (typeof own === "string" ? `<c t="inlineStr"><is><t xml:space="preserve">${escaped(own)}</t></is></c>` : own === null ? "<c/>" : `<c><v>${own}</v></c>`);
  const [schemas, type] = ["http://schemas.openxmlformats.org", "application/vnd.openxmlformats-"];
  const [main, related] = [`${schemas}/spreadsheetml/2006/main`, `${schemas}/officeDocument/2006/relationships`];
  const relation = (kind, target) => `<Relationships xmlns="${schemas}/package/2006/relationships"><Relationship Id="r1" Type="${related}/${kind}" Target="${target}"/></Relationships>`;
  const part = (name, kind) => `<Override PartName="/xl/${name}.xml" ContentType="${type}officedocument.spreadsheetml.${kind}+xml"/>`;
  return zipped({
    "[Content_Types].xml": `<Types xmlns="${schemas}/package/2006/content-types"><Default Extension="rels" ContentType="${type}package.relationships+xml"/>${part("workbook", "sheet.main")}${part("worksheets/sheet1", "worksheet")}</Types>`,
    "_rels/.rels": relation("officeDocument", "xl/workbook.xml"),
    "xl/workbook.xml": `<workbook xmlns="${main}" xmlns:r="${related}"><sheets><sheet name="features" sheetId="1" r:id="r1"/></sheets></workbook>`,
    "xl/_rels/workbook.xml.rels": relation("worksheet", "worksheets/sheet1.xml"),
    "xl/worksheets/sheet1.xml": `<worksheet xmlns="${main}"><sheetFormatPr defaultColWidth="20" defaultRowHeight="15"/><sheetData>${table.map((cells) => `<row>${cells.map(cell).join("")}</row>`).join("")}</sheetData></worksheet>`,
  });
}

// A zip archive of some texts by name. A gzip stream holds both the deflated bytes and their checksum.
async function zipped(files) {
  const numbers = (...pairs) => Uint8Array.from(pairs.flatMap(([value, bytes]) => Array.from({ length: bytes }, (_, at) => (value >>> (8 * at)) & 255)));
  const [members, directory] = [[], []];
  for (const [name, text] of Object.entries(files)) {
    const plain = new Blob([text]);
    const gzip = await new Response(plain.stream().pipeThrough(new CompressionStream("gzip"))).blob();
    const [deflated, checksum] = [gzip.slice(10, -8), gzip.slice(-8, -4)];
    // Version, flags, the method "deflate", a time and a date; then the sizes.
    const about = [numbers([20, 2], [0, 2], [8, 2], [0, 2], [33, 2]), checksum, numbers([deflated.size, 4], [plain.size, 4], [name.length, 2], [0, 2])];
    const place = new Blob(members).size;
    members.push(numbers([0x04034b50, 4]), ...about, name, deflated);
    directory.push(numbers([0x02014b50, 4], [20, 2]), ...about, numbers([0, 4], [0, 2], [0, 4], [place, 4]), name);
  }
  const count = Object.keys(files).length;
  const end = numbers([0x06054b50, 4], [0, 4], [count, 2], [count, 2], [new Blob(directory).size, 4], [new Blob(members).size, 4], [0, 2]);
  return new Blob([...members, ...directory, end]);
}

function connectTaking() {
  const name = () => ["features", shown.results.method, view.contrast].filter(Boolean).join(" ");
  on("download-xlsx", "click", async () => download(await workbookOf(takenRows(shown)), name(), "xlsx"));
  // The first character tells Excel that the text is UTF-8.
  on("download-csv", "click", () => download(new Blob([`\ufeff${delimited(takenRows(shown), ",")}`]), name(), "csv"));
  on("copy-rows", "click", ({ target }) => {
    const table = takenRows(shown);
    copyText(target, delimited(table, "\t"), htmlTable(table));
  });
  on("copy-names", "click", ({ target }) => copyText(target, [...new Set(shown.rows.map(shown.results.name))].map(asText).join("\n")));
}

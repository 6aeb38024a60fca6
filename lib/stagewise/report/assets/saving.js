// Saving a plot whole: with its title, key and caption, on a white ground.

const LETTER = 6.3;
const LINE = 16;
const PNG_DENSITY = 3;

function download(blob, name, suffix) {
  const href = URL.createObjectURL(blob);
  element("a", { href, download: `${shortened(name.replace(/[^\p{L}\p{N}.+-]+/gu, "_").replace(/_$/, ""), 80)}.${suffix}` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

const wrapped = (text, width) => text.match(new RegExp(`\\S.{0,${Math.floor(width / LETTER)}}(?=\\s|$)|\\S+`, "g")) ?? [];

// The text of an SVG file, and its size. `entries` are those of a key.
function wholePlot({ title, plot, entries = [], caption = "" }) {
  const own = plot.viewBox.baseVal;
  const [width, parts] = [own.width + 24, []];
  let top = 6;
  const write = (lines, attributes) => {
    for (const line of lines) parts.push(shape("text", { x: 12, y: (top += LINE), ...attributes }, line));
  };
  write(wrapped(title, 0.78 * own.width), { "font-size": 13, "font-weight": "bold", fill: INK });
  parts.push(filled(plot.cloneNode(true), { x: 12, y: top + 8, width: own.width, height: own.height }, []));
  top += own.height + 8;
  let left = width;
  for (const { label, category, fill } of entries) {
    const room = 24 + LETTER * label.length;
    if (left + room > width) [left, top] = [12, top + LINE];
    const hasSign = category !== undefined;
    if (hasSign) parts.push(marker(category, [left + 5, top - 4], 4.2, "", fill));
    parts.push(shape("text", { x: left + 13 * hasSign, y: top }, label));
    left += room;
  }
  write(wrapped(caption, own.width), {});
  const height = top + 10;
  const whole = shape("svg", { width, height, viewBox: `0 0 ${width} ${height}`, ...LETTERING }, shape("rect", { width, height, fill: "white" }), ...parts);
  return { text: new XMLSerializer().serializeToString(whole), width, height };
}

async function savePlot(figure, suffix) {
  const { text, width, height } = wholePlot(figure);
  if (suffix === "svg") return download(new Blob([text], { type: "image/svg+xml" }), figure.title, suffix);
  const image = element("img", { src: `data:image/svg+xml,${encodeURIComponent(text)}` });
  await image.decode();
  const canvas = element("canvas", { width: Math.round(PNG_DENSITY * width), height: Math.round(PNG_DENSITY * height) });
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  canvas.toBlob((blob) => download(blob, figure.title, suffix));
}

// `figure` gives what `wholePlot` takes.
function saveButtons(figure, suffixes = ["svg", "png"]) {
  const buttons = suffixes.map((suffix) => {
    const button = element("button", { type: "button" }, suffix.toUpperCase());
    button.addEventListener("click", () => savePlot(figure(), suffix));
    return button;
  });
  return element("span", { class: "save" }, "Save as", ...buttons);
}

// Puts a plot into its box with its key, its caption and the buttons that save it all.
function showPlot(id, figure) {
  const { plot, entries = [], caption = "" } = figure;
  const words = caption ? [element("p", { class: "quiet" }, caption)] : [];
  byId(id).replaceChildren(plot, ...(entries.length ? [key(entries)] : []), ...words, saveButtons(() => figure));
}

// A figure that the run drew is a picture here. Its vector form is the PDF that it links to.
function offerPictures() {
  for (const image of document.querySelectorAll("figure img")) {
    const [width, height] = ["width", "height"].map((side) => Number(image.getAttribute(side)));
    const figure = () => ({ title: image.alt, plot: shape("svg", { viewBox: `0 0 ${width} ${height}` }, shape("image", { href: image.src, width, height })) });
    image.closest("figure").querySelector(".file").append(saveButtons(figure, ["png"]));
    image.addEventListener("click", () => image.classList.toggle("enlarged"));
  }
}

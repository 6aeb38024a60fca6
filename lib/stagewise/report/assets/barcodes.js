// Where a set's genes lie among all genes, ranked from the lowest score to the highest.

const BARCODE = { width: 300, strip: 24, height: 42, places: 1000, window: 0.15 };

// How dense the set's genes are around a place, as a multiple of an even spread.
function crowding(places, place) {
  const reach = BARCODE.window * BARCODE.places;
  // Mirroring the genes at both ends keeps the curve from sagging there.
  const mirrored = places.flatMap((own) => [own, -own, 2 * BARCODE.places - own]);
  const near = mirrored.reduce((sum, own) => sum + Math.max(0, 1 - Math.abs(own - place) / reach), 0);
  return near / (BARCODE.window * places.length);
}

// As limma's barcodeplot: a bar for each gene, under a curve of their density.
function barcode({ title, places, direction }) {
  const { width, strip, height } = BARCODE;
  const x = scaled([0, BARCODE.places], [1, width - 1]);
  const curve = Array.from({ length: 51 }, (_, step) => (step * BARCODE.places) / 50).map((at) => [at, crowding(places, at)]);
  const y = scaled([0, Math.max(3, ...curve.map(([, density]) => density))], [strip - 1, 1]);
  const colour = direction ? COLOURS[direction] : CHANGED;
  return shape(
    "svg",
    { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": `Barcode plot of ${title}` },
    shape("rect", { y: strip, width, height: height - strip, fill: "#f3f6f8" }),
    shape("line", { x2: width, y1: y(1), y2: y(1), stroke: "#aeb8c0", "stroke-dasharray": "3 3" }),
    shape("path", { d: pathThrough(curve.map(([at, density]) => [x(at), y(density)])), fill: "none", stroke: colour, "stroke-width": 1.6 }),
    ...places.map((place) => {
      const ends = { x1: x(place), x2: x(place), y1: strip, y2: height };
      return shape("line", { ...ends, class: "gene", stroke: INK, "stroke-opacity": Math.min(0.9, 0.15 + 40 / places.length) });
    }),
  );
}

// A contrast's plots are drawn when its list is first opened.
function drawBarcodes(sets) {
  for (const list of document.querySelectorAll("details.ranked")) {
    const draw = () => {
      for (const place of list.querySelectorAll("a.barcode:empty")) {
        const set = sets[place.dataset.set];
        const title = `${set.title} in ${list.querySelector("summary strong").textContent}`;
        const order = set.direction ? "from most down to most up" : "from least to most changed";
        const caption = `All genes are ranked ${order}. Each bar is one of the set's, and the curve is their density.`;
        place.append(barcode(set));
        place.after(saveButtons(() => ({ title, plot: place.firstChild, caption })));
      }
    };
    if (list.open) draw();
    list.addEventListener("toggle", draw);
  }
}

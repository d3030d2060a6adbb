// What happens in the browser: the charts' data, ticks, read-out, markers and touch. chart.py lays out the series.
window.epsmu = (() => {
  const charts = new Set();
  const FIRST_CURVE = 3, SERIES_EACH = 4;
  const short = (value, digits) => String(Number(value.toPrecision(digits))).replace("-", "−");

  const kept = new Map(); // each chart's curves, by its element's id
  let markers = [];

  function unpack({ rows, limits }) {
    const numbers = new Float64Array(Uint8Array.from(atob(rows), (byte) => byte.charCodeAt(0)).buffer);
    const row = (at) => numbers.subarray((at * numbers.length) / 4, ((at + 1) * numbers.length) / 4);
    return { x: row(0), values: row(1), band: row(2), valid: row(3), limits: limits ?? [-Infinity, Infinity] };
  }

  function show(id, keys, fresh) {
    const old = kept.get(id)?.byKey ?? {};
    const byKey = Object.fromEntries(keys.map((key) => [key, old[key] ?? unpack(fresh[key])]));
    kept.set(id, { byKey, curves: keys.map((key) => byKey[key]), drawn: false });
    requestAnimationFrame(() => charts.forEach(draw)); // a browser that falls behind draws only the newest
  }

  function draw(chart) {
    const held = kept.get(chart.root.parentElement.id);
    if (!held || held.drawn) return;
    held.drawn = true;
    // Overlaid results may each have a grid of their own.
    const x = [...new Set(held.curves.flatMap((curve) => [...curve.x]))].sort((a, b) => a - b);
    const index = new Map(x.map((value, at) => [value, at]));
    const data = chart.series.map((_, at) => (at < FIRST_CURVE + SERIES_EACH * held.curves.length ? x.map(() => null) : []));
    const [, floor, ceiling] = data;
    held.curves.forEach(({ x: own, values, band, valid, limits: [low, high] }, number) => {
      const [line, top, bottom, flagged] = data.slice(FIRST_CURVE + SERIES_EACH * number);
      const clip = (value) => Math.min(Math.max(value, low), high);
      values.forEach((value, point) => {
        if (!Number.isFinite(value)) return;
        const at = index.get(own[point]), spread = Number.isFinite(band[point]) ? band[point] : 0;
        line[at] = value;
        if (spread) [top[at], bottom[at]] = [value + spread, value - spread];
        if (!valid[point]) flagged[at] = clip(value); // one beyond the scale is marked at its edge
        floor[at] = Math.min(floor[at] ?? Infinity, clip(value - spread));
        ceiling[at] = Math.max(ceiling[at] ?? -Infinity, clip(value + spread));
      });
    });
    const before = chart.data[0], { min, max } = chart.scales.x;
    const zoomed = before.length > 1 && (min > before[0] || max < before.at(-1)) && min < x.at(-1) && max > x[0];
    chart.setData([x, ...data.slice(1)], !zoomed);
    if (zoomed) chart.redraw();
  }

  function drawMarkers({ ctx, bbox, valToPos }) {
    ctx.save();
    ctx.strokeStyle = "#dfe7ef";
    ctx.lineWidth = devicePixelRatio;
    ctx.setLineDash([4, 4]);
    for (const x of markers.map((at) => valToPos(at, "x", true))) {
      if (x >= bbox.left && x <= bbox.left + bbox.width) ctx.stroke(new Path2D(`M${x} ${bbox.top}v${bbox.height}`));
    }
    ctx.restore();
  }

  // As plus_minus does in Python: the spread to two digits, and the value to the same place.
  function plusMinus(value, spread) {
    const places = Math.min(20, Math.max(0, 1 - Number(spread.toExponential(1).split("e")[1])));
    return `${value.toFixed(places)} ± ${spread.toFixed(places)}`;
  }

  function zoom(range) {
    for (const chart of charts) {
      const x = chart.data[0];
      if (x.length) chart.setScale("x", range ?? { min: x[0], max: x.at(-1) });
    }
  }

  function readOut(chart) {
    const index = chart.cursor.idx, parts = [];
    const add = (text, colour) => {
      const span = document.createElement("span");
      span.textContent = text;
      span.style.color = colour;
      parts.push(span);
    };
    if (chart.data[0][index] != null) {
      add(`${short(chart.data[0][index], 6)} GHz`, "");
      for (let at = FIRST_CURVE; at < chart.series.length; at += SERIES_EACH) {
        const [value, top, , flagged] = chart.data.slice(at, at + SERIES_EACH).map((series) => series[index]);
        if (value == null) continue;
        const text = top == null ? short(value, 5) : plusMinus(value, top - value);
        add(text + (flagged == null ? "" : " flagged"), chart.series[at].stroke());
      }
    }
    chart.root.closest(".chart").querySelector(".readout").replaceChildren(...parts);
  }

  // One finger moves the cursor. Two keep hold of the frequencies that they came down on.
  function followTouch(chart) {
    let held = null;
    const places = (event) =>
      [...event.touches].map((touch) => touch.clientX - chart.over.getBoundingClientRect().left).sort((a, b) => a - b);
    const move = (event) => {
      const [left, right] = places(event);
      if (right === undefined) return charts.forEach((each) => each.setCursor({ left, top: 0 }));
      event.preventDefault();
      if (!held || right - left < 10) return;
      const perPixel = (held[1] - held[0]) / (right - left), min = held[0] - left * perPixel, x = chart.data[0];
      zoom({ min: Math.max(min, x[0]), max: Math.min(min + chart.over.clientWidth * perPixel, x.at(-1)) });
    };
    chart.over.addEventListener("touchstart", (event) => {
      held = event.touches.length === 2 ? places(event).map((left) => chart.posToVal(left, "x")) : null;
      move(event);
    });
    chart.over.addEventListener("touchmove", move, { passive: false });
  }

  return {
    charts,
    zoom,
    show,
    mark(gigahertz) {
      markers = gigahertz;
      charts.forEach((chart) => chart.redraw(false));
    },
    focus: (id) => setTimeout(() => getHtmlElement(id)?.focus(), 60),
    // On a narrow screen the result is below the forms.
    reveal: (id) => innerWidth <= 1000 && setTimeout(() => getHtmlElement(id)?.scrollIntoView(), 150),
    gigahertz: (_, ticks) => ticks.map((tick) => `${short(tick, 7)} GHz`),
    ticks: (_, ticks) => ticks.map((tick) => short(Math.abs(tick) < 1e-12 ? 0 : tick, 7)),
    range(_, low, high) {
      if (low == null) return [0, 1];
      const margin = Math.max(0.08 * (high - low), 1e-4 * Math.abs(high)) || 0.01;
      return [low - margin, high + margin];
    },
    plugin: () => ({
      hooks: {
        ready(chart) {
          charts.add(chart);
          followTouch(chart);
          chart.over.addEventListener("click", (event) => emitEvent("marker", chart.posToVal(event.offsetX, "x") * 1e9));
          requestAnimationFrame(() => draw(chart));
        },
        draw: drawMarkers,
        destroy: (chart) => charts.delete(chart),
        setCursor: readOut,
        setData: readOut,
      },
    }),
  };
})();

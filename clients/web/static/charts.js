// What the charts do in the browser: ticks, the read-out, and touch. chart.py lays out the series.
window.epsmu = (() => {
  const charts = new Set();
  const FIRST_CURVE = 3, SERIES_EACH = 4;
  const short = (value, digits) => String(Number(value.toPrecision(digits))).replace("-", "−");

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
      for (let at = FIRST_CURVE, words = chart.series.length; at < chart.series.length; at += SERIES_EACH, words++) {
        const [value, , , flagged] = chart.data.slice(at, at + SERIES_EACH).map((series) => series[index]);
        if (value == null) continue;
        const text = chart.data[words][index] ?? short(value, 5);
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
    gigahertz: (_, ticks) => ticks.map((tick) => `${short(tick, 7)} GHz`),
    ticks: (_, ticks) => ticks.map((tick) => short(Math.abs(tick) < 1e-12 ? 0 : tick, 7)),
    range(_, low, high) {
      if (low == null) return [0, 1];
      const margin = Math.max(0.08 * (high - low), 1e-4 * Math.abs(high)) || 0.01;
      return [low - margin, high + margin];
    },
    plugin: () => ({
      hooks: {
        init: (chart) => (charts.add(chart), followTouch(chart)),
        destroy: (chart) => charts.delete(chart),
        setCursor: readOut,
        setData: readOut,
      },
    }),
  };
})();

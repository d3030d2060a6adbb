// What uPlot needs in the browser: the curves' data, ticks, shading, error bars, the read-out and touch.
// results/chart.py and series/chart.py lay out the series.
(() => {
  const charts = new Set(); // those against frequency, which zoom together
  const FIRST_CURVE = 3, SERIES_EACH = 4, LOGARITHMIC = 3;
  const short = (value, digits) => String(Number(value.toPrecision(digits))).replace("-", "−");
  const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();

  const kept = new Map(); // each chart's curves, by its element's id
  const keptFor = (chart) => kept.get(chart.hostId);
  let markers = [];

  function unpack({ rows, limits, stretches }) {
    const numbers = new Float64Array(Uint8Array.from(atob(rows), (byte) => byte.charCodeAt(0)).buffer);
    const row = (at) => numbers.subarray((at * numbers.length) / 4, ((at + 1) * numbers.length) / 4);
    return { x: row(0), values: row(1), band: row(2), valid: row(3), limits: limits ?? [-Infinity, Infinity], stretches };
  }

  function show(id, keys, fresh) {
    const old = kept.get(id);
    const byKey = Object.fromEntries(keys.map((key) => [key, old?.byKey[key] ?? unpack(fresh[key])]));
    kept.set(id, { byKey, curves: keys.map((key) => byKey[key]), zoom: old?.zoom });
    requestAnimationFrame(() => charts.forEach(draw)); // a browser that falls behind draws only the newest
  }

  function zoomOf(chart) {
    const x = chart.data[0], { min, max } = chart.scales.x;
    return x.length > 1 && (min > x[0] || max < x.at(-1)) ? { min, max } : null;
  }

  function draw(chart) {
    const held = keptFor(chart);
    if (!charts.has(chart) || !held || held.curves === chart.curves) return;
    if (chart.series.length !== FIRST_CURVE + SERIES_EACH * held.curves.length) return; // its successor will
    const zoom = chart.curves ? zoomOf(chart) : held.zoom;
    chart.curves = held.curves;
    // Overlaid results may each have a grid of their own.
    const x = [...new Set(held.curves.flatMap((curve) => [...curve.x]))].sort((a, b) => a - b);
    const index = new Map(x.map((value, at) => [value, at]));
    const data = chart.series.map(() => x.map(() => null));
    const [, floor, ceiling] = data;
    const least = chart.scales.y.distr === LOGARITHMIC ? 0 : -Infinity;
    held.curves.forEach(({ x: own, values, band, valid, limits: [low, high] }, number) => {
      const [line, top, bottom, flagged] = data.slice(FIRST_CURVE + SERIES_EACH * number);
      const clip = (value) => Math.min(Math.max(value, low), high);
      values.forEach((value, point) => {
        if (!Number.isFinite(value)) return;
        const at = index.get(own[point]), spread = Number.isFinite(band[point]) ? band[point] : 0;
        line[at] = value;
        if (spread) [top[at], bottom[at]] = [value + spread, value - spread];
        if (!valid[point]) flagged[at] = value;
        if (clip(value) <= least) return;
        floor[at] = Math.min(floor[at] ?? Infinity, clip(value - spread > least ? value - spread : value));
        ceiling[at] = Math.max(ceiling[at] ?? -Infinity, clip(value + spread));
      });
    });
    // A flagged point beyond the scale is marked at its edge.
    const lowest = floor.reduce((found, each) => Math.min(found, each ?? Infinity), Infinity);
    const highest = ceiling.reduce((found, each) => Math.max(found, each ?? -Infinity), -Infinity);
    for (let at = FIRST_CURVE + SERIES_EACH - 1; at < data.length && lowest <= highest; at += SERIES_EACH) {
      data[at] = data[at].map((value) => (value === null ? null : Math.min(Math.max(value, lowest), highest)));
    }
    const staysZoomed = zoom && zoom.min < x.at(-1) && zoom.max > x[0];
    chart.setData([x, ...data.slice(1)], !staysZoomed);
    if (staysZoomed) chart.setScale("x", zoom);
  }

  // Those of the result shown, which is the first curve.
  function shadeFlagged({ ctx, bbox, valToPos, curves }) {
    ctx.save();
    ctx.font = `${11 * devicePixelRatio}px Roboto, sans-serif`;
    ctx.textAlign = "center";
    ctx.textBaseline = "top";
    const [shade, words] = [colour("shade"), colour("dim")];
    for (const [start, stop, reason] of curves?.[0]?.stretches ?? []) {
      const left = Math.max(valToPos(start, "x", true), bbox.left);
      const width = Math.min(valToPos(stop, "x", true), bbox.left + bbox.width) - left;
      if (!(width > 0)) continue;
      ctx.fillStyle = shade;
      ctx.fillRect(left, bbox.top, width, bbox.height);
      ctx.fillStyle = words;
      if (ctx.measureText(reason).width < width) {
        ctx.fillText(reason, left + width / 2, bbox.top + 2);
      } else if (width > 10 * devicePixelRatio) {
        ctx.save();
        ctx.translate(left, bbox.top + 2 + ctx.measureText(reason).width / 2);
        ctx.rotate(-Math.PI / 2);
        ctx.fillText(reason, 0, 0);
        ctx.restore();
      }
    }
    ctx.restore();
  }

  function drawMarkers({ ctx, bbox, valToPos }) {
    if (!markers.length) return;
    ctx.save();
    ctx.strokeStyle = colour("text");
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
    kept.forEach((held) => (held.zoom = null));
    for (const chart of charts) {
      const x = chart.data[0];
      if (x.length) chart.setScale("x", range ?? { min: x[0], max: x.at(-1) });
    }
  }

  function readOut(chart) {
    const index = chart.cursor.idx, parts = [];
    const add = (text, swatch) => {
      const span = document.createElement("span");
      span.textContent = text;
      span.style.borderColor = swatch;
      parts.push(span);
    };
    if (chart.data[0][index] != null) {
      add(`${short(chart.data[0][index], 6)} GHz`, "transparent");
      for (let at = FIRST_CURVE; at < chart.series.length; at += SERIES_EACH) {
        const [value, top, , flagged] = chart.data.slice(at, at + SERIES_EACH).map((series) => series[index]);
        if (value == null || !chart.series[at].show) continue;
        const text = top == null ? short(value, 5) : plusMinus(value, top - value);
        add(text + (flagged == null ? "" : " flagged"), chart.series[at].swatch);
      }
    }
    chart.root.closest(".chart")?.querySelector(".readout").replaceChildren(...parts);
  }

  // A press on the legend hides a curve. Its band and its flags go with it.
  function followLegend(chart, _, change) {
    if (change.show === undefined) return;
    chart.series.forEach((series, at) => {
      const show = at < FIRST_CURVE || chart.series[at - ((at - FIRST_CURVE) % SERIES_EACH)].show;
      if (series.show !== show) chart.setSeries(at, { show }, false);
    });
  }

  // One finger moves the cursor. Two keep hold of the frequencies that they came down on.
  function followTouch(chart) {
    let held = null;
    const [stretched, restored] = chart.scales.x.distr === LOGARITHMIC ? [Math.log, Math.exp] : [Number, Number];
    const places = (event) =>
      [...event.touches].map((touch) => touch.clientX - chart.over.getBoundingClientRect().left).sort((a, b) => a - b);
    const move = (event) => {
      const [left, right] = places(event);
      if (right === undefined) return charts.forEach((each) => each.setCursor({ left, top: 0 }));
      event.preventDefault();
      if (!held || right - left < 10) return;
      const perPixel = (held[1] - held[0]) / (right - left), start = held[0] - left * perPixel, x = chart.data[0];
      const stop = start + chart.over.clientWidth * perPixel;
      zoom({ min: Math.max(restored(start), x[0]), max: Math.min(restored(stop), x.at(-1)) });
    };
    chart.over.addEventListener("touchstart", (event) => {
      held = event.touches.length === 2 ? places(event).map((left) => stretched(chart.posToVal(left, "x"))) : null;
      move(event);
    });
    chart.over.addEventListener("touchmove", move, { passive: false });
  }

  // uPlot's own logarithmic ticks leave a narrow range with none.
  function logarithmicTicks(_, __, low, high) {
    const multiples = high / low > 3000 ? [1] : high / low > 30 ? [1, 3] : [1, 2, 5];
    const ticks = [];
    if (high / low > 6) {
      for (let power = Math.floor(Math.log10(low)); 10 ** power <= high; power++) {
        ticks.push(...multiples.map((each) => each * 10 ** power));
      }
    } else if (high > low) {
      const decade = 10 ** Math.floor(Math.log10((high - low) / 5));
      const step = [1, 2, 5, 10].map((each) => each * decade).find((each) => (high - low) / each <= 5);
      for (let count = Math.ceil(low / step); count * step <= high; count++) ticks.push(count * step);
    }
    return ticks.filter((tick) => tick >= low && tick <= high);
  }

  // Each bar is its place, its two ends, its series, and whether its result is good.
  const errorBars = (bars) => ({ ctx, bbox, series, valToPos }) => {
    const cap = 4 * devicePixelRatio;
    ctx.save();
    ctx.clip(new Path2D(`M${bbox.left} ${bbox.top}h${bbox.width}v${bbox.height}h${-bbox.width}z`));
    ctx.lineWidth = 1.5 * devicePixelRatio;
    for (const [place, low, high, number, isGood] of bars.filter((bar) => series[bar[3]].show)) {
      const x = valToPos(place, "x", true), [bottom, top] = [low, high].map((each) => valToPos(each, "y", true));
      ctx.strokeStyle = series[number].stroke();
      ctx.stroke(new Path2D(`M${x - cap} ${top}h${2 * cap}M${x} ${top}V${bottom}M${x - cap} ${bottom}h${2 * cap}`));
      if (isGood) continue;
      const y = (top + bottom) / 2, arm = 2 * cap;
      ctx.strokeStyle = colour("bad");
      ctx.stroke(new Path2D(`M${x - arm} ${y - arm}L${x + arm} ${y + arm}M${x - arm} ${y + arm}L${x + arm} ${y - arm}`));
    }
    ctx.restore();
  };

  Object.assign(epsmu, {
    charts,
    zoom,
    show,
    colour,
    errorBars,
    logarithmicTicks,
    mark(gigahertz) {
      markers = gigahertz;
      charts.forEach((chart) => chart.redraw(false));
    },
    gigahertz: (_, ticks) => ticks.map((tick) => `${short(tick, 7)} GHz`),
    ticks: (_, ticks) => ticks.map((tick) => short(Math.abs(tick) < 1e-12 ? 0 : tick, 7)),
    range(_, low, high) {
      if (low == null) return [0, 1];
      const margin = Math.max(0.08 * (high - low), 1e-4 * Math.abs(high)) || 0.01;
      return [low - margin, high + margin];
    },
    logarithmicRange(_, low, high) {
      if (!(low > 0 && high >= low)) return [0.1, 1];
      const margin = Math.max((high / low) ** 0.08, 1.0001);
      return [low / margin, high * margin];
    },
    plugin: () => ({
      hooks: {
        init(chart) {
          chart.hostId = chart.root.parentElement.id;
          charts.add(chart);
          followTouch(chart);
          chart.over.addEventListener("click", (event) => emitEvent("marker", chart.posToVal(event.offsetX, "x") * 1e9));
          requestAnimationFrame(() => draw(chart));
        },
        drawClear: shadeFlagged,
        draw: drawMarkers,
        destroy(chart) {
          charts.delete(chart);
          if (chart.curves) keptFor(chart).zoom = zoomOf(chart); // other curves or scales make a new chart
        },
        setSeries: followLegend,
        setCursor: readOut,
        setData: readOut,
      },
    }),
  });
})();

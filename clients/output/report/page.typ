// The look of a report. `layout.py` sends its blocks as JSON, so no text in them is ever read as markup.

#let report = json("report.json")
#let grey = rgb("#505a64")
#let alert = rgb(report.alert)
#let rule = 0.4pt + rgb("#c9d1d9")
#let paints = (metal: rgb("#444444"), air: white, sample: rgb("#56b4e9"), layer: rgb("#e69f00"))
#let verdict-colours = (pass: rgb("#0072b2"), undecided: grey, fail: alert)

#let margin = (x: 50pt, top: if report.lab == "" and not report.logo { 52pt } else { 72pt }, bottom: 48pt)
#let body-width = 210mm - 2 * margin.x
#let body-height = 297mm - margin.top - margin.bottom
#let type-size = 8pt

#set document(title: report.title, author: report.lab)
#set text(
  font: report.arabic_fonts.map(name => (name: name, covers: regex("\p{Arabic}"))) + report.fonts,
  size: type-size,
  lang: "en",
)
#set par(spacing: 0.85em, leading: 0.55em)
#set page(
  paper: "a4",
  margin: margin,
  header-ascent: 12pt,
  header: {
    grid(
      columns: (auto, 1fr),
      align: horizon,
      if report.logo { pad(right: 8pt, box(image("logo.png", height: 26pt))) },
      text(10pt, grey, report.lab),
    )
    align(center, text(8.5pt, alert, weight: "bold", report.banner))
  },
  footer: context text(7pt, grey, {
    if report.missing != "" { text(alert, report.missing) + linebreak() }
    report.footer + h(1fr) + [Page #counter(page).display("1 of 1", both: true)]
  }),
)
#show heading: set text(size: 1em / 1.2)
#show heading.where(level: 1): set text(size: 1.5em)
#show heading.where(level: 2): set text(size: 1.15em)
#show heading: set block(above: 1.2em, below: 0.6em)
// A long word, such as a file's name, may break anywhere. A zero-width space would be copied with the text.
#show regex("[!-~…]{32,}"): word => word.text.clusters().join(box())

#let styled(words, style) = {
  if style == "note" { text(0.9em, grey, words) }
  else if style == "alert" { text(alert, weight: "bold", words) }
  else if style in verdict-colours { text(verdict-colours.at(style), weight: "bold", words) }
  else { words }
}

#let cells(item, widths, is-stacked) = {
  let cell(words, column) = {
    if item.header.at(column, default: "") == "verdict" { styled(words, words) }
    else if is-stacked { words.replace("\u{a0}±", "\n±") }
    else { words }
  }
  table(
    columns: widths,
    stroke: (x, y) => (bottom: rule),
    inset: (left: 0pt, right: 1.1em, y: 0.38em),
    ..if item.header != () { (table.header(..item.header.map(strong)),) },
    ..item.rows.map(row => row.enumerate().map(((column, words)) => cell(words, column))).flatten(),
  )
}

// A table that is too wide gets smaller type; and if that isn't enough, each ± goes below its value.
#let figures(item) = text(0.9em, layout(room => {
  let least(column) = {
    let words = item.rows.map(row => row.at(column).split()).flatten().filter(word => word.clusters().len() < 32)
    calc.max(9em.to-absolute(), ..words.map(word => measure(word).width + 1.1em.to-absolute()))
  }
  let narrowest = item.shares.enumerate().map(((column, share)) => if share == 0 { auto } else { least(column) })
  let widths = item.shares.map(share => if share == 0 { auto } else { share * 1fr })
  let fit(is-stacked) = room.width / measure(cells(item, narrowest, is-stacked)).width
  let is-stacked = fit(false) < 0.87
  text(calc.min(1, fit(is-stacked)) * 1em, cells(item, widths, is-stacked))
}))

// Each view has a scale of its own. Its sizes are in metres, with y upward.
#let view(item) = block(breakable: false, {
  let (left, bottom, right, top) = item.bounds
  let metre = calc.min(17 / (right - left), 4.5 / (top - bottom)) * 1em
  box(width: (right - left) * metre, height: (top - bottom) * metre, {
    for shape in item.shapes {
      let outline = if shape.is_round { ellipse } else { rect }
      let fill = paints.at(shape.material)
      let stroke = if shape.material == "metal" { 0.3pt + fill }  // so that a thin strip still shows
      let drawn = outline(width: shape.width * metre, height: shape.height * metre, fill: fill, stroke: stroke)
      place(dx: (shape.left - left) * metre, dy: (top - shape.bottom - shape.height) * metre, drawn)
    }
  })
  parbreak()
  styled(item.caption, "note")
})

#let shown(items, scale) = for item in items {
  if item.kind == "title" { heading(level: 1, item.text) }
  else if item.kind == "heading" { heading(level: 2, item.text) }
  else if item.kind == "text" { par(styled(item.text, item.style)) }
  else if item.kind == "table" { figures(item) }
  else if item.kind == "view" { view(item) }
  else if item.kind == "picture" { align(center, image(item.file, width: scale * 100%, alt: item.text)) }
  else if item.kind == "beside" {
    block(above: 1.4em, grid(columns: (1fr, 19em), gutter: 2em, shown(item.left, scale), shown(item.right, scale)))
  }
}

#let section(items, scale) = {
  set text(size: scale * type-size)
  shown(items, scale)
}

// A section starts a page. If only a little would spill onto its last page, it is set smaller.
#let ends-well(items, scale) = {
  let pages = measure(section(items, scale), width: body-width).height / body-height
  pages < 0.995 or (0.3 < calc.fract(pages) and calc.fract(pages) < 0.9)
}
#let fits-a-page(items, scale) = measure(section(items, scale), width: body-width).height < 0.995 * body-height

#let scales = (1, 0.95, 0.9, 0.85, 0.8)
#for part in report.sections {
  pagebreak(weak: true)
  context {
    let scale = if part.is_brief { scales.find(scale => fits-a-page(part.items, scale)) }
    if scale == none { scale = scales.find(scale => ends-well(part.items, scale)) }
    section(part.items, if scale == none { 1 } else { scale })
  }
}

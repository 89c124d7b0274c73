for (const slider of document.querySelectorAll(".slider")) {
  const part = (selector) => slider.querySelector(selector);
  const { box, target, slides } = JSON.parse(part("script").textContent);

  function show() {
    const slide = { target, ...slides[part("[type=range]").value] };
    const [x, y, width, height] = box;
    part("svg").setAttribute("viewBox", box.join(" "));
    for (const [name, value] of Object.entries({ x, y, width, height, href: slide.picture })) {
      part("image").setAttribute(name, value);
    }
    part("image").style.display = slide.picture ? "" : "none";
    for (const tick of slider.querySelectorAll("[type=checkbox]")) {
      part(`path.${tick.name}`).setAttribute("d", tick.checked ? slide[tick.name] : "");
    }
    part("output").textContent = slide.caption;
  }

  slider.addEventListener("input", show);
  show();
}

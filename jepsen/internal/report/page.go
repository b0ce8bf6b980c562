package report

import (
	_ "embed"
	"html/template"
	"io"
)

//go:embed page.html
var pageSource string

var page = template.Must(template.New("page").Funcs(template.FuncMap{
	"verdictOf": verdictOf, "seconds": Seconds, "span": span, "caller": caller, "plot": plotOf,
	"excerpt": excerptOf, "took": took,
}).Parse(pageSource))

// WriteHTML writes the page.
func (r Report) WriteHTML(w io.Writer) error { return page.Execute(w, r) }

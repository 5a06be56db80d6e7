// Package report writes solutions as one HTML page that needs nothing else.
//
// All text goes through html/template, and is there without scripts. The script in page/ only draws the charts, from
// JSON in the page. The page's content security policy lets nothing else run or load.
package report

import (
	"context"
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"fmt"
	"html/template"
	"io"
	"io/fs"
	"strings"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/internal/present/chart"
)

//go:embed page/page.html page/*.css page/*.js uplot/*.js uplot/*.css uplot/LICENSE
var files embed.FS

// Report is what a page shows.
type Report struct {
	Runs  []chart.Run  // at least one; several overlay
	Study *chart.Study // nil, or cases that the runs are among
}

// page is the input of page.html.
type page struct {
	Verdict  verdict
	Sections []section
	Version  string

	Policy       string
	Style        template.CSS
	Script, Data template.JS
}

// Write writes the page. It simulates the runs, for as long as ctx lets it.
func (r Report) Write(ctx context.Context, out io.Writer) error {
	layout, err := template.ParseFS(files, "page/page.html")
	if err != nil {
		return err
	}
	style := joined("uplot/*.css") + "\n" + joined("page/*.css")
	script := "/*\n" + joined("uplot/LICENSE") + "*/\n" + joined("uplot/*.js") + "\n{\n" + joined("page/*.js") + "}\n"
	sections := r.sections(ctx)
	return layout.Execute(out, page{
		Verdict: r.verdict(), Sections: sections, Version: ocnlp.Version,
		Policy: fmt.Sprintf("default-src 'none'; base-uri 'none'; style-src '%s'; script-src '%s'", hash(style), hash(script)),
		Style:  template.CSS(style), Script: template.JS(script), Data: template.JS(encode(sections)),
	})
}

// joined returns the embedded files that match a pattern, with the line ends that a browser hashes.
func joined(pattern string) string {
	var text strings.Builder
	names, _ := fs.Glob(files, pattern) // the compiler has checked the pattern, and embedded what it matches
	for _, name := range names {
		content, _ := files.ReadFile(name)
		text.Write(content)
	}
	return strings.ReplaceAll(text.String(), "\r\n", "\n")
}

func hash(text string) string {
	sum := sha256.Sum256([]byte(text))
	return "sha256-" + base64.StdEncoding.EncodeToString(sum[:])
}

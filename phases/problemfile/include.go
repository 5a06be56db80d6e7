package problemfile

import (
	"fmt"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/ocnlp/ocnlp/internal/text/textfile"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/document"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/syntax"
)

// inclusions is what include has read so far. A file's name is its path from the problem file's folder.
type inclusions struct {
	names  map[string]string // by the path that messages give
	active []string          // the paths of those that are being read
	bytes  int
}

// nameOf returns the name of the file that a value refers to, from the folder of the file that it stands in.
func (r *reader) nameOf(v *document.Value) string {
	from, included := r.included.names[v.Pos().File]
	name := strings.ReplaceAll(v.Text, `\`, "/")
	if !included || path.IsAbs(name) || strings.Contains(name, ":/") {
		return v.Text
	}
	return path.Join(path.Dir(strings.ReplaceAll(from, `\`, "/")), name)
}

// include returns a document with the files that it includes beneath it, or nil if one of them cannot be read.
func (r *reader) include(root *document.Value) *document.Value {
	v := root.Get("include")
	if v == nil {
		return root
	}
	root.Remove("include")
	names := []*document.Value{v}
	if v.Kind == document.List {
		names = v.Items
	}
	var layers []*document.Value
	for _, name := range names {
		if name.Kind != document.String {
			r.fail(name.Pos(), "include takes the name of a file, or a list of them")
			return nil
		}
		layer, ok := r.readIncluded(name)
		if !ok {
			return nil
		}
		if layer != nil {
			layers = append(layers, layer)
		}
	}
	for _, layer := range slices.Backward(layers) {
		inherit(root, layer, nil)
	}
	return root
}

// readIncluded returns no document for a file that is in already. Taking it again would undo what overrides it.
func (r *reader) readIncluded(v *document.Value) (root *document.Value, ok bool) {
	name, in := r.nameOf(v), &r.included
	file := textfile.Beside(r.file, name)
	_, taken := in.names[file]
	switch {
	case file == textfile.Beside(r.file, filepath.Base(r.file)) || slices.Contains(in.active, file):
		r.fail(v.Pos(), "%s includes itself, in a cycle", v.Text)
		return nil, false
	case taken:
		return nil, true
	case len(in.names) == maxIncludes:
		r.fail(v.Pos(), "more files are included than the limit of %d", maxIncludes)
		return nil, false
	}
	text, err := r.load(name)
	if in.bytes += len(text); err == nil && in.bytes+len(r.problem.Source.Text) > maxFileSize {
		err = fmt.Errorf("with it the problem is larger than the limit of %d MiB", maxFileSize>>20)
	}
	if err != nil {
		r.fail(v.Pos(), "cannot read %s: %v", v.Text, err)
		return nil, false
	}
	root, faults := document.Parse(file, text)
	if r.faults = append(r.faults, faults...); root == nil {
		return nil, false
	}
	if in.names == nil {
		in.names = map[string]string{}
	}
	in.names[file], in.active = name, append(in.active, file)
	root = r.include(root)
	in.active = in.active[:len(in.active)-1]
	return root, root != nil
}

// inherit puts the entries of an included table under those of the table with the same keys in its includer.
func inherit(own, included *document.Value, keys []string) {
	if len(keys) == 0 || len(keys) == 2 && keys[0] == "phases" {
		dropReplaced(own, included)
	}
	if len(keys) >= 2 && keys[len(keys)-2] == "states" {
		dropDynamics(own, included)
	}
	for _, field := range included.Fields() {
		inner := append(slices.Clip(keys), field.Key)
		if over := own.Get(field.Key); over != nil && over.Kind == document.Table && field.Kind == document.Table && !isWhole(inner) {
			inherit(over, field, inner)
		}
	}
	own.Inherit(included)
}

// isWhole reports whether the table under some keys is one value, as a boundary value or a constant is.
func isWhole(keys []string) bool {
	if len(keys) > 2 && keys[0] == "phases" {
		keys = keys[2:]
	}
	return len(keys) > 2 || len(keys) == 2 && (keys[0] == "time" || keys[0] == "constants")
}

// dropReplaced removes the included entries whose place one of another kind takes, at the top level or in a phase.
func dropReplaced(own, included *document.Value) {
	if own.Get("minimize") != nil || own.Get("maximize") != nil {
		included.Remove("minimize", "maximize")
	}
	sections := slices.Concat(topSections[1:], phaseSections)
	for _, from := range sections {
		var replaced []string
		for _, other := range sections {
			for _, field := range own.Get(other.key).Fields() {
				if other.key != from.key {
					replaced = append(replaced, field.Key)
				}
			}
		}
		included.Get(from.key).Remove(replaced...)
	}
	defined := map[string]bool{}
	for _, field := range own.Get("functions").Fields() {
		defined[functionName(field.Key)] = true
	}
	var replaced []string
	for _, field := range included.Get("functions").Fields() {
		if defined[functionName(field.Key)] {
			replaced = append(replaced, field.Key)
		}
	}
	included.Get("functions").Remove(replaced...)
}

// dropDynamics lets a state's equation take the place of an included rate, and its rate that of an included equation.
func dropDynamics(own, included *document.Value) {
	if own.Get("equation") != nil {
		included.Remove("rate", "next")
	}
	if own.Get("rate") != nil || own.Get("next") != nil {
		included.Remove("equation")
	}
}

func functionName(signature string) string {
	name, _, _ := strings.Cut(signature, "(")
	return syntax.Canonical(strings.TrimSpace(name))
}

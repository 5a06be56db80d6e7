package problemfile

import (
	"maps"
	"slices"
	"strings"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/text/suggest"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/document"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/syntax"
)

// replacement is a new definition of a constant, or of one element, from outside the file.
type replacement struct {
	definition *document.Value
	used       bool
}

// byRows spells A[0, 1] as A[0][1], which is the element's name.
var byRows = strings.NewReplacer(", ", "][", ",", "][")

func (r *reader) readReplacements() {
	r.replacements = map[string]*replacement{}
	for name, text := range r.problem.Source.Set {
		name = strings.TrimSpace(name)
		r.replacements[syntax.Canonical(byRows.Replace(name))] = &replacement{definition: document.Text("--set "+name, text)}
	}
}

func (r *reader) replacementFor(name string) *document.Value {
	found := r.replacements[syntax.Canonical(name)]
	if found == nil {
		return nil
	}
	found.used = true
	return found.definition
}

// replaceConstants applies the replacements that name a constant of this scope, or one that it inherits.
func (s *scope) replaceConstants() {
	for _, key := range slices.Sorted(maps.Keys(s.replacements)) {
		name, ours := strings.CutPrefix(key, syntax.Canonical(s.qualify("")))
		whole, _, isElement := strings.Cut(name, "[")
		e := s.find(whole)
		if !ours || e == nil || e.kind != kindConstant {
			continue
		}
		if e.home != s {
			s.rederive(e)
		}
		if !isElement {
			s.entries[whole].definition = s.replacementFor(key)
		}
	}
}

func (s *scope) replaceElement(e *entry, name string, formula *expr.Expr) (ok bool) {
	if len(s.replacements) == 0 || name == e.name {
		return true
	}
	v := s.replacementFor(s.qualify(name))
	if v == nil && !e.own {
		v = s.replacementFor(name)
	}
	if v != nil {
		*formula = s.context("a constant", ofConstants).scalar(v)
	}
	return formula.Given()
}

func (r *reader) checkReplacements() {
	for _, name := range slices.Sorted(maps.Keys(r.replacements)) {
		unused := r.replacements[name]
		// An element is met only if its constant could be read.
		if unused.used || strings.Contains(name, "[") && len(r.faults) > 0 {
			continue
		}
		r.fail(phases.Position{File: unused.definition.Pos().File}, "%s has no constant %s%s", r.file, name, r.constantHint(name))
	}
}

func (r *reader) constantHint(name string) string {
	var names []string
	for _, s := range append([]*scope{r.top}, r.phases...) {
		if e := s.entries[name]; e != nil && e.kind != kindConstant {
			return "; it is " + e.kind.String()
		} else if e != nil {
			return "; did you mean " + s.qualify(name) + "?"
		}
		for _, e := range s.order {
			if e.kind == kindConstant {
				names = append(names, s.qualify(e.name))
			}
		}
	}
	for _, c := range r.problem.Constants {
		names = append(names, c.Name)
	}
	return suggest.Hint(name, names)
}

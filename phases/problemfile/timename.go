package problemfile

import (
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/document"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/syntax"
)

// timeName returns the value that names the time of a phase with these keys of its own, or nil.
func (r *reader) timeName(own *document.Value) *document.Value {
	return layers{r.root.Get("time"), own.Get("time")}.get("name")
}

// freesT reports whether time has another name in every phase, so that t may stand for something else.
func (r *reader) freesT() bool {
	keepsT := func(own *document.Value) bool {
		v := r.timeName(own)
		return v == nil || v.Text == "t"
	}
	if list := r.root.Get("phases").Fields(); len(list) > 0 {
		return !slices.ContainsFunc(list, keepsT)
	}
	return !keepsT(nil)
}

// nameTime gives the time of a phase the name that a value holds, unless that is nil.
func (r *reader) nameTime(ph *phases.Phase, v *document.Value) {
	if !r.is(v, document.String) || v.Text == "t" {
		return
	}
	name := syntax.Canonical(v.Text)
	switch other := r.top.entries[name]; {
	case !syntax.IsName(name):
		r.fail(v.Pos(), "%q cannot be a name; use letters, digits and _, and start with a letter", v.Text)
	case slices.Contains(reserved, name):
		r.fail(v.Pos(), "%s is a reserved name; choose another", name)
	case other != nil:
		r.fail(v.Pos(), "%s is already %s, %s", name, other.kind, onLine(other.field.KeyPos(), v.Pos()))
		r.excused[name] = true
	default:
		initial, final := expr.Symbol(ph.Name+"."+name+".initial"), expr.Symbol(ph.Name+"."+name+".final")
		ph.Time.Name, ph.Time.Expr, ph.Time.Initial.Expr, ph.Time.Final.Expr = name, expr.Symbol(name), initial, final
	}
}

// keepT lets t go on standing for a time that has another name, unless it stands for something else anywhere.
func (r *reader) keepT() {
	if r.top.entries["t"] != nil || slices.ContainsFunc(r.definers("t"), func(e *entry) bool { return e.kind != kindTime }) {
		return
	}
	for _, s := range r.phases {
		s.entries["t"] = s.order[0]
	}
}

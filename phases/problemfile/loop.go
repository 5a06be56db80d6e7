package problemfile

import (
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/text/suggest"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/document"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/syntax"
)

func (r *reader) readLoop() {
	spec := r.section(r.root, "mpc")
	if spec == nil || r.halted {
		return
	}
	r.checkKeys(spec, loopKeys)
	s := r.phases[0]
	r.problem.Loop = &phases.Loop{
		Period:       s.positive(spec.Get("period"), false),
		Steps:        s.context("the number of steps", ofFixed).count(spec.Get("steps")),
		Plant:        s.readByName(r.section(spec, "plant"), kindConstant, s.context("a constant of the plant", ofFixed)),
		Disturbances: s.readByName(r.section(spec, "disturbances"), kindState, s.context("a disturbance", ofFixed|kindTime)),
		Pos:          spec.KeyPos(),
	}
}

// readByName reads a table whose keys are names of one kind. It gives a value for each element of each.
func (s *scope) readByName(table *document.Value, kind kinds, c *context) (values phases.Named[expr.Expr]) {
	for _, field := range table.Fields() {
		e := s.find(syntax.Canonical(field.Key))
		if e == nil || e.kind != kind {
			s.failKind(field, e, kind)
			continue
		}
		s.resolve(e)
		if isFaulty(e.value) {
			continue
		}
		names := elementNames(e.name, e.value)
		for k, value := range c.elements(field, shapeOf(e.value)) {
			if constant := s.constants[e.value.At(k)]; constant != nil {
				names[k] = constant.Name
			}
			if value.Given() {
				values.Add(names[k], value)
			}
		}
	}
	return values
}

func (s *scope) failKind(field *document.Value, found *entry, wanted kinds) {
	if found != nil {
		s.fail(field.KeyPos(), "%s is %s, and this must be %s", field.Key, found.kind, wanted)
		return
	}
	var names []string
	for _, home := range []*scope{s, s.top} {
		home.each(wanted, func(e *entry) { names = append(names, e.name) })
	}
	if !s.excused[field.Key] {
		s.fail(field.KeyPos(), "%s is not %s%s", field.Key, wanted, suggest.Hint(field.Key, names))
	}
}

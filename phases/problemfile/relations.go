package problemfile

import (
	"slices"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/document"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/syntax"
)

// constraints adds a constraint for each element of a relation. A soft one is a table, which takes what it leaves out
// from the entry that it overrides.
func (c *context) constraints(field, overridden *document.Value, add func(string, phases.Relation) *phases.Constraint) {
	if c.strayObjective(field) {
		return
	}
	holds, penalty := field, (*document.Value)(nil)
	if field.Kind == document.Table {
		c.checkKeys(field, softKeys)
		spec := layers{overridden, field}
		holds, penalty = spec.get("holds"), spec.get("penalty")
		if holds == nil && overridden != nil && overridden.Kind == document.String {
			holds = overridden
		}
	}
	if holds == nil && !c.doubtful[field] {
		c.fail(field.KeyPos(), `%s has no relation; write %[1]s = "a <= b", or %[1]s = { holds = "a <= b", penalty = 100 }`, field.Key)
	}
	relations, shape := c.relations(holds)
	if isFaulty(shape) {
		return
	}
	penalties := c.context("a penalty", ofFixed).elements(penalty, shapeOf(shape))
	for k, name := range elementNames(field.Key, shape) {
		constraint := add(name, relations[k])
		constraint.Penalty, constraint.Pos = penalties[k], field.KeyPos()
	}
}

// relations evaluates a relation by element, and returns a matrix of its shape too.
func (c *context) relations(v *document.Value) ([]phases.Relation, expr.Matrix) {
	if !c.is(v, document.String) {
		return nil, faulty
	}
	tree := c.parse(v)
	if tree == nil {
		return nil, faulty
	}
	if c.source = v; tree.Kind != syntax.Comparison {
		return nil, c.failAt(tree.At, "%s must be a relation: a == b, a <= b, a >= b or lo <= a <= hi", c.role)
	}
	sides, relate := c.nodes(tree.Args), c.relator(tree.Operators)
	if relate == nil {
		return nil, faulty
	}
	var relations []phases.Relation
	shape := c.byElement(tree.Operators[0].At, func(e []expr.Expr) expr.Expr {
		relations = append(relations, relate(e))
		return e[0]
	}, sides...)
	return relations, shape
}

func (c *context) relator(ops []syntax.Operator) func(sides []expr.Expr) phases.Relation {
	var signs string
	for _, op := range ops {
		if slices.Contains([]string{"<", ">", "!="}, op.Sign) {
			c.failAt(op.At, "an optimum can lie on the edge of a relation, so %s cannot be kept; use <=, >= or ==", op.Sign)
			return nil
		}
		signs += op.Sign
	}
	switch signs {
	case "==":
		return func(e []expr.Expr) phases.Relation { return phases.Equal(e[0], e[1]) }
	case "<=":
		return func(e []expr.Expr) phases.Relation { return phases.AtMost(e[0], e[1]) }
	case ">=":
		return func(e []expr.Expr) phases.Relation { return phases.AtLeast(e[0], e[1]) }
	case "<=<=":
		return func(e []expr.Expr) phases.Relation { return phases.Between(e[0], e[1], e[2]) }
	case ">=>=":
		return func(e []expr.Expr) phases.Relation { return phases.Between(e[2], e[1], e[0]) }
	}
	c.failAt(ops[len(ops)-1].At, "the only chain of comparisons is lo <= a <= hi; write this as separate relations")
	return nil
}

package phases

import "github.com/ocnlp/ocnlp/expr"

// Relation is Lower <= Value <= Upper. Either side may be left out, and either may use what Value may. It is an
// equality when both sides are the same expression.
type Relation struct{ Lower, Value, Upper expr.Expr }

// Constraint is a relation with a name.
type Constraint struct {
	Name string
	Relation
	// Penalty, of constants, makes the constraint soft: it is the cost of a unit of violation, for a path constraint
	// per unit of time.
	Penalty expr.Expr
	Pos     Position
}

// given returns a term that must be there. For a nil one it returns a symbol that spells out the fault, as package
// expr does, so that validation refuses it and does not take it for absent.
func given(t expr.Term) expr.Expr {
	if e := of(t); e.Given() {
		return e
	}
	return expr.Symbol("<a term is nil or not given>")
}

// Equal returns the relation a == b.
func Equal(a, b expr.Term) Relation {
	both := given(b)
	return Relation{Lower: both, Value: given(a), Upper: both}
}

// AtMost returns the relation a <= b.
func AtMost(a, b expr.Term) Relation { return Relation{Value: given(a), Upper: given(b)} }

// AtLeast returns the relation a >= b.
func AtLeast(a, b expr.Term) Relation { return Relation{Lower: given(b), Value: given(a)} }

// Between returns the relation lower <= a <= upper.
func Between(lower, a, upper expr.Term) Relation {
	return Relation{Lower: given(lower), Value: given(a), Upper: given(upper)}
}

package phases

import "github.com/ocnlp/ocnlp/expr"

// Operation is a symbol for a value that takes more of a trajectory than one instant. The methods of [Phase] make
// them, and equal ones only once.
type Operation struct {
	expr.Expr
	Operator Operator
	// Of is what it operates on. For a derivative or a delay that is one variable, or another such operation.
	Of   expr.Expr
	Time expr.Expr // the delay, or the time of the sample
	Pos  Position
}

// Operator says what an [Operation] does.
type Operator uint8

// The operators. The first two give functions of time, and the others endpoint values.
const (
	Derivative Operator = iota
	Delayed
	Sampled
	Peaked
)

func (o *Operation) pointwise() bool { return o.Operator == Derivative || o.Operator == Delayed }

// operation returns the symbol of an operation, which gets the name if it is new.
func (ph *Phase) operation(name string, operator Operator, of, time expr.Expr) expr.Expr {
	for _, o := range ph.Operations {
		if o.Of == of && o.Operator == operator && sameValue(o.Time, time) {
			return o.Expr
		}
	}
	o := &Operation{Expr: expr.Symbol(name), Operator: operator, Of: of, Time: time}
	ph.Operations = append(ph.Operations, o)
	return o.Expr
}

func sameValue(a, b expr.Expr) bool {
	x, plain := a.Float()
	y, alsoPlain := b.Float()
	return a == b || plain && alsoPlain && x == y
}

package expr

import "math"

// Floor returns the greatest whole number that is not above x. Like [Sign] it jumps, and its derivative counts as 0.
func Floor(x Term) Expr {
	if value, plain := Of(x).Float(); plain {
		return Number(math.Floor(value))
	}
	return Call(floor{}, x)[0]
}

// Mod returns the remainder of a over b, which has the sign of b.
func Mod(a, b Term) Expr { return Of(a).Sub(Floor(Of(a).Div(b)).Mul(b)) }

// floor is a Function and no Op, so that no evaluator needs a rule for it.
type floor struct{}

var floorSignature = Signature{Name: "floor", Identity: "floor", Inputs: 1, Outputs: 1}

func (floor) Signature() *Signature { return &floorSignature }

func (floor) Eval(in, out, _, _ []float64) { out[0] = math.Floor(in[0]) }

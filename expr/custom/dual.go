package custom

import (
	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/internal/num/dual"
)

// Dual is a [Number] that carries first and second derivatives: a hyper-dual number.
type Dual struct{ n dual.Number }

// Float returns the value of x without its derivatives, for a comparison or an index.
func (x Dual) Float() float64 { return x.n.Real }

// Const returns c as a number, whatever the receiver is.
func (Dual) Const(c float64) Dual { return Dual{dual.Number{Real: c}} }

// Add returns x + y.
func (x Dual) Add(y Dual) Dual { return Dual{x.n.Add(y.n)} }

// Sub returns x - y.
func (x Dual) Sub(y Dual) Dual { return Dual{x.n.Sub(y.n)} }

// Mul returns x·y.
func (x Dual) Mul(y Dual) Dual { return Dual{x.n.Mul(y.n)} }

// Div returns x/y.
func (x Dual) Div(y Dual) Dual { return Dual{x.n.Div(y.n)} }

// Neg returns -x.
func (x Dual) Neg() Dual { return x.Scale(-1) }

// Shift returns x + c.
func (x Dual) Shift(c float64) Dual { return x.Add(x.Const(c)) }

// Scale returns c·x.
func (x Dual) Scale(c float64) Dual { return Dual{x.n.Scale(c)} }

// Pow returns x to the power y.
func (x Dual) Pow(y Dual) Dual { return Dual{x.n.Pow(y.n)} }

// Atan2 returns the angle whose tangent is x/y, as math.Atan2(x, y) does.
func (x Dual) Atan2(y Dual) Dual { return Dual{dual.Atan2(x.n, y.n)} }

// Sin returns the sine of x.
func (x Dual) Sin() Dual { return Dual{x.n.Unary(expr.OpSin)} }

// Cos returns the cosine of x.
func (x Dual) Cos() Dual { return Dual{x.n.Unary(expr.OpCos)} }

// Tan returns the tangent of x.
func (x Dual) Tan() Dual { return Dual{x.n.Unary(expr.OpTan)} }

// Asin returns the arcsine of x.
func (x Dual) Asin() Dual { return Dual{x.n.Unary(expr.OpAsin)} }

// Acos returns the arccosine of x.
func (x Dual) Acos() Dual { return Dual{x.n.Unary(expr.OpAcos)} }

// Atan returns the arctangent of x.
func (x Dual) Atan() Dual { return Dual{x.n.Unary(expr.OpAtan)} }

// Sinh returns the hyperbolic sine of x.
func (x Dual) Sinh() Dual { return Dual{x.n.Unary(expr.OpSinh)} }

// Cosh returns the hyperbolic cosine of x.
func (x Dual) Cosh() Dual { return Dual{x.n.Unary(expr.OpCosh)} }

// Tanh returns the hyperbolic tangent of x.
func (x Dual) Tanh() Dual { return Dual{x.n.Unary(expr.OpTanh)} }

// Exp returns e to the power x.
func (x Dual) Exp() Dual { return Dual{x.n.Unary(expr.OpExp)} }

// Log returns the natural logarithm of x.
func (x Dual) Log() Dual { return Dual{x.n.Unary(expr.OpLog)} }

// Log10 returns the decimal logarithm of x.
func (x Dual) Log10() Dual { return Dual{x.n.Unary(expr.OpLog10)} }

// Sqrt returns the square root of x.
func (x Dual) Sqrt() Dual { return Dual{x.n.Unary(expr.OpSqrt)} }

// Abs returns the absolute value of x.
func (x Dual) Abs() Dual { return Dual{x.n.Unary(expr.OpAbs)} }

// Erf returns the error function of x.
func (x Dual) Erf() Dual { return Dual{x.n.Unary(expr.OpErf)} }

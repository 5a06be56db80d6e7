package phases

// checkOperations adds those that are functions of time to the scope, each after its operand is checked.
func (v *validator) checkOperations(ph *Phase, pointwise *scope) {
	for _, o := range ph.Operations {
		name := o.String()
		pointwise.require(o.Of, label{"operand of", name, &o.Pos})
		pointwise.symbols[o.Expr] = o.pointwise()
		atEnd := o.Time == ph.Time.Initial.Expr || o.Time == ph.Time.Final.Expr
		if o.Operator == Delayed || o.Operator == Sampled && !atEnd {
			v.fixed.require(o.Time, label{"time of", name, &o.Pos})
		}
	}
}

package phases

// checkOperations adds those that are functions of time to the scope, each after its operand is checked.
func (v *validator) checkOperations(ph *Phase, pointwise *scope) {
	for _, o := range ph.Operations {
		name := o.String()
		pointwise.require(o.Of, label{"operand of", name, &o.Pos})
		pointwise.symbols[o.Expr] = o.pointwise()
		if o.Operator == Sampled {
			v.timeScope(ph, "constants, parameters and the ends of the time of phase "+ph.Name, v.parameters).
				require(o.Time, label{"time of", name, &o.Pos})
		}
		if o.Operator == Derivative && ph.Discrete() {
			v.fail(o.Pos, "time is discrete in phase %s, so there is no %s", ph.Name, name)
		}
		if o.Operator == Delayed {
			v.fixed.require(o.Time, label{"time of", name, &o.Pos})
		}
	}
}

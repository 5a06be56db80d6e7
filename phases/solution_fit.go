package phases

// Fit is the statistics of a problem with measurements. Its unknowns are the parameters and the initial values that are
// left free, which are named as "x.initial".
//
// A statistic is NaN for an unknown that is undetermined or on a bound, and for all if the solve has not converged.
type Fit struct {
	Misfit           float64 `json:"misfit"`
	Observations     int     `json:"observations"`
	DegreesOfFreedom int     `json:"degrees_of_freedom"` // the observations, less the directions that they determine

	Estimates      Named[float64]    `json:"estimates"`
	StandardErrors Named[float64]    `json:"standard_errors"`
	Intervals      Named[[2]float64] `json:"intervals"` // at 95%
	// Profiles are the intervals at 95% from the profile likelihood, of the unknowns for which that was asked. An end that
	// was not found is NaN.
	Profiles     Named[[2]float64]     `json:"profiles,omitempty"`
	Undetermined []string              `json:"undetermined"`
	AtBound      []string              `json:"at_bound"`
	Correlation  Named[Named[float64]] `json:"correlation"`

	// Residuals are the measured less the fitted values, at the times of the output of the same name.
	Residuals Named[[]float64] `json:"residuals"`
	Outputs   Named[Output]    `json:"outputs"`
}

// Output is a [Measurement] beside the fitted model.
type Output struct {
	Phase string `json:"phase"`
	// T rises, and leaves out the samples that are missing. Sigmas is empty if they are unknown.
	T        []float64 `json:"t"`
	Measured []float64 `json:"measured"`
	Sigmas   []float64 `json:"sigmas,omitempty"`
	// Curve is the fitted model at the times CurveT, and Band the half width of its confidence interval at 95%.
	CurveT []float64 `json:"curve_t"`
	Curve  []float64 `json:"curve"`
	Band   []float64 `json:"band"`
}

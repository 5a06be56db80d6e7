// Package acceptance holds the tests that span the pipeline: whole problems, solved through the public API and
// compared with closed forms and published optima.
package acceptance

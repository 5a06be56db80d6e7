package main

import (
	"fmt"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/ocnlp/ocnlp"
	"github.com/ocnlp/ocnlp/backends/ipopt"
	"github.com/ocnlp/ocnlp/internal/num/cpu"
)

func versionCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "version",
		Short:   "Print the version, and what this machine offers",
		Example: "  ocnlp version",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			library, err := ipopt.Version()
			if err != nil {
				library = err.Error()
			}
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "ocnlp %s\nbuilt with %s for %s/%s\nkernels: %s\nIPOPT: %s\n",
				ocnlp.Version, runtime.Version(), runtime.GOOS, runtime.GOARCH, cpu.Best(), library)
			return err
		},
	}
}

package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/ocnlp/ocnlp/cache"
	"github.com/ocnlp/ocnlp/internal/present/output"
	"github.com/ocnlp/ocnlp/internal/study/sweep"
)

// slurmFlags ask for the scripts that run a sweep on a cluster.
type slurmFlags struct {
	shards int
	folder string
}

func (f *slurmFlags) add(cmd *cobra.Command) {
	cmd.Flags().Var((*count)(&f.shards), "slurm", "solve nothing, but write a Slurm job array of this many shards, and the job that merges them")
	cmd.Flags().StringVar(&f.folder, "slurm-dir", "", "write the scripts, logs and shards of --slurm in `FOLDER` (default one named after the sweep)")
}

func (f *sweepFlags) writeSlurm(cmd *cobra.Command, files *output.Files, path, name string) error {
	// The null device never opens as a database, and the error tells whether any could.
	if _, err := cache.OpenReadOnly(os.DevNull); errors.Is(err, cache.ErrUnavailable) {
		return fmt.Errorf("--slurm needs the results database to gather the shards: %w", cache.ErrUnavailable)
	}
	for _, input := range []string{path, f.cases} {
		if info, err := os.Stat(input); err == nil && !info.Mode().IsRegular() {
			return fmt.Errorf("--slurm needs files that the jobs can read later, and %s is a pipe", input)
		}
	}
	job := sweep.SlurmJob{
		Name: name, Folder: cmp.Or(f.slurm.folder, name), Arguments: append(shardArguments(cmd), "--", path),
		Shards: min(f.slurm.shards, len(f.plan.Cases)), Cores: cmp.Or(f.plan.Jobs, 1),
	}
	var err error
	if job.Database, err = f.store.location(); err != nil {
		return err
	}
	if job.Program, err = os.Executable(); err != nil {
		return err
	}
	scripts, err := job.Scripts()
	if err != nil {
		return err
	}
	folder := output.Folder{User: "--slurm-dir", Path: job.Folder, Contents: scripts, Executable: true, Replace: true}
	if err := writeFolder(cmd, files, folder); err != nil {
		return stopped(err, "stopped while writing the scripts")
	}
	fmt.Fprintf(cmd.ErrOrStderr(), "%d cases in %d shards, to be merged into %s\nSubmit them with: sh %s [sbatch options]\n",
		len(f.plan.Cases), job.Shards, job.Database, sweep.Quote(filepath.Join(job.Folder, sweep.SubmitScript)))
	return nil
}

// shardArguments returns the flags of this command that each shard repeats.
func shardArguments(cmd *cobra.Command) (arguments []string) {
	cmd.Flags().Visit(func(flag *pflag.Flag) {
		if slices.Contains([]string{"slurm", "slurm-dir", "db", "jobs", parametersFrom}, flag.Name) {
			return
		}
		values := []string{flag.Value.String()}
		if list, ok := flag.Value.(pflag.SliceValue); ok {
			values = list.GetSlice()
		}
		for _, value := range values {
			arguments = append(arguments, "--"+flag.Name+"="+value)
		}
	})
	return arguments
}

// preferOwn gives a shard a database of its own, unless the user has named one.
func (f *storeFlags) preferOwn(cmd *cobra.Command, path string) {
	if f.off || f.path != "" || os.Getenv("OCNLP_DB") != "" {
		return
	}
	f.path = path
	fmt.Fprintf(cmd.ErrOrStderr(), "This shard writes to %s. Gather the shards with: ocnlp results merge DB...\n", path)
}

func fileStem(path string) string { return strings.TrimSuffix(filepath.Base(path), filepath.Ext(path)) }

package sweep

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"text/template"
)

// SlurmJob is a sweep as a Slurm job array, and the job that merges its shards. Paths may be relative to the working
// folder, which the jobs return to.
type SlurmJob struct {
	Name      string
	Folder    string   // for the scripts, the logs and the shards' databases
	Program   string   // ocnlp itself
	Arguments []string // of its sweep command
	Database  string   // to merge into
	Shards    int
	Cores     int // for each shard
}

var slurmScripts = []struct{ name, text string }{
	{"array.sbatch", `#!/bin/sh
#SBATCH --job-name={{.Name}}
#SBATCH --array=1-{{.Shards}}
#SBATCH --cpus-per-task={{.Cores}}
#SBATCH --output=shard-%a.log
# One shard of the sweep. A shard that is run again resumes.
cd {{quote .Home}} || exit 2
exec {{quote .Program}} sweep --shard "$SLURM_ARRAY_TASK_ID/{{.Shards}}" --jobs "${SLURM_CPUS_PER_TASK:-{{.Cores}}}" \
  --db {{quote .Folder}}/"shard-$SLURM_ARRAY_TASK_ID.db" \
 {{range .Arguments}} {{quote .}}{{end}}
`},
	{"merge.sbatch", `#!/bin/sh
#SBATCH --job-name={{.Name}}-merge
#SBATCH --output=merge.log
# Merges the shards. If one is missing it merges the others, and fails.
cd {{quote .Folder}} || exit 2
exec {{quote .Program}} results merge --db {{quote .Database}} $(seq -f 'shard-%g.db' {{.Shards}})
`},
	{"submit.sh", `#!/bin/sh
# Submits the job array, and the merge that waits for it. Arguments go to sbatch, as in --partition=short.
# The merge runs however the shards end, since a shard with an unsolved case exits with 1.
set -e
cd {{quote .Folder}}
array=$(sbatch --parsable "$@" array.sbatch)
merge=$(sbatch --parsable "$@" --dependency="afterany:${array%%;*}" merge.sbatch)
echo "array job $array, merge job $merge"
`},
}

// Write writes the scripts and returns their paths. The last one submits the others.
func (j SlurmJob) Write() (paths []string, err error) {
	home, err := os.Getwd()
	if err != nil {
		return nil, err
	}
	if err := os.MkdirAll(j.Folder, 0o777); err != nil {
		return nil, err
	}
	shown := j.Folder
	for _, path := range []*string{&j.Folder, &j.Database} {
		if !filepath.IsAbs(*path) {
			*path = filepath.Join(home, *path)
		}
	}
	j.Name = strings.Map(func(r rune) rune {
		if !plain(r) {
			return '_'
		}
		return r
	}, j.Name)
	for _, script := range slurmScripts {
		var text strings.Builder
		form := template.Must(template.New("").Funcs(template.FuncMap{"quote": Quote}).Parse(script.text))
		if err := form.Execute(&text, struct {
			SlurmJob
			Home string
		}{j, home}); err != nil {
			return nil, err
		}
		path := filepath.Join(shown, script.name)
		if err := os.WriteFile(path, []byte(text.String()), 0o777); err != nil {
			return nil, fmt.Errorf("cannot write the job: %w", err)
		}
		paths = append(paths, path)
	}
	return paths, nil
}

// Quote returns a word as a POSIX shell needs it written.
func Quote(word string) string {
	if word != "" && !strings.ContainsFunc(word, func(r rune) bool { return !plain(r) }) {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}

func plain(r rune) bool {
	return 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z' || '0' <= r && r <= '9' || strings.ContainsRune("_-+=:,./", r)
}

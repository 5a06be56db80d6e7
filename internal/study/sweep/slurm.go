package sweep

import (
	"bytes"
	"os"
	"path/filepath"
	"strconv"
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

// usualArray is the highest index that Slurm's default MaxArraySize allows.
const usualArray = 1000

var slurmScripts = []struct{ name, text string }{
	{"array.sbatch", `#!/bin/sh
#SBATCH --job-name={{.Name}}
#SBATCH --array=1-{{.Tasks}}
#SBATCH --cpus-per-task={{.Cores}}
#SBATCH --output={{if .Logs}}"{{.Logs}}/shard-%a.log"{{else}}/dev/null{{end}}
# One shard of the sweep. A shard that is run again resumes.
# Past MaxArraySize, submit.sh submits several arrays, and tells each how many shards come before it.
shard=$((${1:-0} + SLURM_ARRAY_TASK_ID))
{{- if not .Logs}}
exec >{{quote .Folder}}/"shard-$shard.log" 2>&1
{{- end}}
cd {{quote .Home}} || exit 2
exec {{quote .Program}} sweep --shard "$shard/{{.Shards}}" --jobs "${SLURM_CPUS_PER_TASK:-{{.Cores}}}" \
  --db {{quote .Folder}}/"shard-$shard.db" \
 {{range .Arguments}} {{quote .}}{{end}}
`},
	{"merge.sbatch", `#!/bin/sh
#SBATCH --job-name={{.Name}}-merge
#SBATCH --output={{if .Logs}}"{{.Logs}}/merge.log"{{else}}/dev/null{{end}}
# Merges the shards. If one is missing it merges the others, and fails.
cd {{quote .Folder}} || exit 2
{{- if not .Logs}}
exec >merge.log 2>&1
{{- end}}
exec {{quote .Program}} results merge --db {{quote .Database}} $(seq -f 'shard-%.0f.db' {{.Shards}})
`},
	{SubmitScript, `#!/bin/sh
# Submits the shards, and the merge that waits for them. Arguments go to sbatch, as in --partition=short.
# The merge runs however the shards end, since a shard with an unsolved case exits with 1.
set -e
cd {{quote .Folder}}
shards={{.Shards}}

# most is the number of tasks that this cluster allows in one array.
config=$(scontrol show config 2>/dev/null) || true
size=$(echo "$config" | sed -n 's/^MaxArraySize *= *\([0-9]*\).*/\1/p')
tasks=$(echo "$config" | sed -n 's/^SchedulerParameters.*max_array_tasks=\([0-9]*\).*/\1/p')
most=` + strconv.Itoa(usualArray) + `
if [ "${size:-0}" -gt 1 ]; then most=$((size - 1)); fi
if [ "${tasks:-0}" -gt 0 ] && [ "$tasks" -lt "$most" ]; then most=$tasks; fi

if [ "$shards" -le "$most" ] && [ "$shards" -le {{.Tasks}} ]; then
  job=$(sbatch --parsable "$@" array.sbatch)
  arrays=${job%%;*}
else
  arrays=
  for before in $(seq 0 "$most" $((shards - 1))); do
    count=$((shards - before < most ? shards - before : most))
    job=$(sbatch --parsable --array="1-$count" {{if .Logs}}--output={{quote .Logs}}/"shard-$before+%a.log" {{end}}"$@" array.sbatch "$before")
    arrays=${arrays:+$arrays:}${job%%;*}
  done
fi
merge=$(sbatch --parsable "$@" --dependency="afterany:$arrays" merge.sbatch)
echo "array job $arrays, merge job $merge"
`},
}

// logPattern returns a folder as Slurm's --output needs it written, or "" if it cannot be. Slurm expands % in the
// whole path, even in the working folder that it puts before a relative one. It drops a backslash, and a directive
// cannot hold a line break or its own quote.
func logPattern(folder string) string {
	if strings.ContainsAny(folder, "\\\"\n\r") {
		return ""
	}
	return strings.ReplaceAll(folder, "%", "%%")
}

// SubmitScript is the name of the script that submits the others.
const SubmitScript = "submit.sh"

// Scripts returns the scripts by their names in the folder.
func (j SlurmJob) Scripts() (map[string][]byte, error) {
	home, err := os.Getwd()
	if err != nil {
		return nil, err
	}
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
	scripts := map[string][]byte{}
	for _, script := range slurmScripts {
		var text bytes.Buffer
		form := template.Must(template.New("").Funcs(template.FuncMap{"quote": Quote}).Parse(script.text))
		if err := form.Execute(&text, struct {
			SlurmJob
			Home, Logs string
			Tasks      int
		}{j, home, logPattern(j.Folder), min(j.Shards, usualArray)}); err != nil {
			return nil, err
		}
		scripts[script.name] = text.Bytes()
	}
	return scripts, nil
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

pirate_library(options help.c options.c validate_verb.c USES common)
pirate_library(cli run_request.c session.c settings.c USES options pirate)

pirate_program(pirate-run run.c summary.c USES cli)
if(PIRATE_RUN_ONLY)
  return()
endif()

pirate_program(pirate-analyze analyze.c job.c verbs_footprint.c verbs_levels.c verbs_models.c verbs_results.c
  verbs_scaling.c verbs_sharing.c verbs_streams.c USES cli scaling)
pirate_program(pirate-microbench microbench.c USES options workload)
pirate_program(pirate-validate validate.c USES cli validation)

add_custom_target(commands DEPENDS pirate-run pirate-analyze pirate-microbench pirate-validate)

# Keeps the symbol for --start-at in a stripped program.
target_link_options(pirate-microbench PRIVATE -Wl,--export-dynamic)
set_target_properties(pirate-validate PROPERTIES RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/${PIRATE_LIBEXEC}")

# For scripts/bench; it is not installed.
pirate_program(sweep-bench sweep_bench.c USES pirate)
set_target_properties(sweep-bench PROPERTIES RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/${PIRATE_LIBEXEC}")

# Always optimised and never sanitized, or it would make accesses besides those that it names.
add_library(workload STATIC workload.c)
target_compile_options(workload PRIVATE ${PIRATE_WARNINGS} -O2 -fno-sanitize=all)
target_link_libraries(workload PRIVATE common)

pirate_library(validation pressure_validation.c validation.c validation_verdict.c USES pirate)

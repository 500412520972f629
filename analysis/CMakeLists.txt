pirate_library(analysis
  trace/stream.c
  sim/cache.c sim/config.c sim/hierarchy.c sim/kernels.c sim/narrow.c sim/pipeline.c sim/replicas.c sim/sweep.c
  USES common jansson)
pirate_kernels(analysis sim/kernel_expand.c sim/kernel_hierarchy.c sim/kernel_level.c)

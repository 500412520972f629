pirate_library(common
  error.c files.c isa.c map.c memory.c numbers.c pages.c pool.c sizes.c sort.c text.c units.c
  USES Threads::Threads m)

/* Each extension is linked alone, so this one needs its own copy of the processor check. */
#include "../grids/isa.c"

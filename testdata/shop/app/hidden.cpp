// CMake cannot list this file before it generates the build.
#include <store/store.h>

void Note();

long Hidden() {
  LP_TRANSACTION();
  Note();
  return stock;
}

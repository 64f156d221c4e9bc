#include <store/store.h>

void Note();

void Sell() {
  LP_TRANSACTION();
  LP_KEEP_ORDER();
  stock -= 1;
  till += kPrice;
  Note();
}

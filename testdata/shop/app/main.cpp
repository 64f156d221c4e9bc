#include <store/store.h>

#include <cstdio>
#include <thread>

const char* PlainFile();
long Hidden();

// The other order from the library's Sell.
void Refund() {
  LP_TRANSACTION();
  LP_KEEP_ORDER();
  till -= kPrice;
#ifdef CHECKED
  entries += 1;
#endif
  stock += 1;
}

int main() {
  std::thread seller([] {
    for (int i = 0; i < 20000; ++i) Sell();
  });
  long wrong = 0;
  for (int i = 0; i < 20000; ++i) {
    Refund();
    wrong += Worth() != 0;
  }
  seller.join();
  std::printf("%s %ld %ld at %s:%d\n", GREETING, wrong, Hidden(), __FILE__, __LINE__);
  std::printf("plain %s\n", PlainFile());
}

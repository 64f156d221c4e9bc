#include <lockplace/lockplace.h>

#include <mutex>

std::mutex mu;
int left LP_GUARDED_BY(mu) = 1;

int main() {
  LP_TRANSACTION();
  return --left;
}

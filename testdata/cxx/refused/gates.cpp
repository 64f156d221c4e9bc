// Hand-locked code does not pass through gates, and keeps no order of its own accord.
#include "hammer.h"

struct Room {
  std::mutex mu;
  int guests LP_GUARDED_BY(mu) = 0;
};

void empty_all(std::vector<Room>& rooms) {
  for (Room& room : rooms) room.guests = 0;  // expect: cannot-name
}
void evacuate(std::vector<Room>& rooms) {
  LP_TRANSACTION();
  empty_all(rooms);
}

void swap_guests(Room& first, Room& second) {
  LP_TRANSACTION();
  std::swap(first.guests, second.guests);
}
void by_hand(Room& first, Room& second) {
  const std::lock_guard<std::mutex> outer(first.mu);
  const std::lock_guard<std::mutex> inner(second.mu);  // expect: hand-nesting
  swap_guests(first, second);  // expect: called-under-lock
}

std::mutex a_mu, b_mu LP_ACQUIRED_BEFORE(a_mu);
long a LP_GUARDED_BY(a_mu);
void backwards() {
  const std::lock_guard<std::mutex> outer(a_mu);
  const std::lock_guard<std::mutex> inner(b_mu);  // expect: order-cycle
}

struct Stats {
  long hits = 0;
};
std::mutex stats_mu;
void count_by_hand(Stats& stats) {
  const std::lock_guard<std::mutex> lock(stats_mu);
  ++stats.hits;
}
void read_stats(const Stats& stats) {
  LP_TRANSACTION();
  a = stats.hits;  // expect: unannotated no-common-lock
}

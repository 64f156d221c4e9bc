#define TWICE(x) ((x) + (x))
inline int forced = TWICE(1);

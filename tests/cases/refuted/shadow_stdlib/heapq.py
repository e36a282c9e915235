
def heapify(x): x[0].put(1)

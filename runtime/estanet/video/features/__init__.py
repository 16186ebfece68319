"""What is done to pictures: the region, scaling, motion and the extractor."""
